import { everydayFaults } from './faults/everyday-suite.js';
import { seedsToRun } from './faults/seeds.js';

// Dumps need a pg_dump as new as the server, so they are left to the wide suite.
everydayFaults({ seeds: seedsToRun(5), without: ['dumps'] });
