import { socketCells } from './cells.js';
import { DRIZZLES } from './installation.js';
import { conformance } from './matrix.js';

await conformance(DRIZZLES[1], socketCells(DRIZZLES[1]));
