import { socketCells } from '../../conformance/cells.js';
import { DRIZZLES } from '../../conformance/installation.js';
import { conformance } from '../../conformance/matrix.js';

await conformance(DRIZZLES[1], socketCells(DRIZZLES[1]));
