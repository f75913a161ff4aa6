// Neon's own client through a loopback proxy, and pg-proxy through JSON.
import { describe } from 'vitest';
import { HOSTED_CELLS } from './cells.js';
import { conformance } from './matrix.js';
import { WITH_TOOLS } from './versions.js';

for (const version of WITH_TOOLS) describe(`Drizzle ${version.version}`, () => conformance(version, HOSTED_CELLS));
