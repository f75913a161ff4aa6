// The oldest Drizzle of each line, with the oldest pg and PGlite that the peer ranges allow.
import { describe } from 'vitest';
import { PG, PGLITE } from '../../conformance/drivers.js';
import { LOWER_BOUNDS } from '../../conformance/installation.js';
import { conformance, IN_MEMORY, SETUPS, SHARED } from '../../conformance/matrix.js';

for (const version of LOWER_BOUNDS) {
  describe(`Drizzle ${version.version}`, () =>
    conformance(version, [
      [PG, SHARED, [SETUPS.withEvmCased, SETUPS.exact, SETUPS.bare]],
      [PGLITE, IN_MEMORY, [SETUPS.withEvmCased, SETUPS.exact]],
    ]));
}

describe('PGlite 0.2', () =>
  conformance({ version: '0.45', v1: false, aliases: { '@electric-sql/pglite': 'pglite-0.2' } }, [
    [PGLITE, IN_MEMORY, [SETUPS.withEvm]],
  ]));
