// Run by test/wide/conformance/bun.test.ts, in a vitest of its own under Bun.
import { describe } from 'vitest';
import { BUN_SQL } from './drivers.js';
import { DRIZZLES } from './installation.js';
import { conformance, SETUPS, SHARED } from './matrix.js';

for (const version of DRIZZLES) {
  describe(`Drizzle ${version.version}`, () =>
    conformance(version, [[BUN_SQL, SHARED, [SETUPS.withEvmCased, SETUPS.bare]]]));
}
