import { socketCells } from './cells.js';
import { DRIZZLES } from './installation.js';
import { conformance } from './matrix.js';

await conformance(DRIZZLES[0], socketCells(DRIZZLES[0]));
