import { DRIZZLES } from './installation.js';
import { conformance } from './matrix.js';

await conformance(DRIZZLES[0]);
