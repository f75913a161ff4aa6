// The usual drivers on the usual Drizzle. The rest of the matrix is in the wide suite.
import { PG, PGLITE, POSTGRES_4 } from './drivers.js';
import { DRIZZLES } from './installation.js';
import { conformance, IN_MEMORY, SETUPS, SHARED } from './matrix.js';

await conformance(DRIZZLES[0], [
  [PG, SHARED, [SETUPS.withEvm, SETUPS.withEvmCased, SETUPS.bare, SETUPS.text, SETUPS.checksummed]],
  [POSTGRES_4, SHARED, [SETUPS.withEvm]],
  [PGLITE, IN_MEMORY, [SETUPS.withEvm]],
]);
