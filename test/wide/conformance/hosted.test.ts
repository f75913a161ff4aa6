// Neon's own client through a loopback proxy, and pg-proxy through JSON.
import { describe } from 'vitest';
import { HOSTED_CELLS } from '../../conformance/cells.js';
import { conformance } from '../../conformance/matrix.js';
import { WITH_TOOLS } from '../../conformance/versions.js';

for (const version of WITH_TOOLS) describe(`Drizzle ${version.version}`, () => conformance(version, HOSTED_CELLS));
