import { seedsToRun } from './faults/seeds.js';
import { everydayFaults } from './faults/suite.js';

// Dumps need a pg_dump as new as the server, so they are left to the wide suite.
everydayFaults({ seeds: seedsToRun(2), without: ['dumps'] });
