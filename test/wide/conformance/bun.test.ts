import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { ROOT, run } from '../../support/processes.js';
import { NO_TELEMETRY, toolBin } from '../../support/tools.js';

test("the suite passes on Bun's SQL, under Bun", async () => {
  const vitest = [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', '--config', 'test/conformance/bun.config.ts'];
  const env = { ...NO_TELEMETRY, DATABASE_URL: inject('serverUrl'), REQUIRE_DOCKER: '', NO_COLOR: '1' };
  const { status, stdout, stderr } = await run(toolBin('bun', 'bun'), ['--bun', ...vitest, '--reporter=dot'], { env });
  expect(status, stdout + stderr).toBe(0);
  expect(Number(/Tests +(\d+) passed/.exec(stdout)?.[1])).toBeGreaterThan(150);
}, 600_000);
