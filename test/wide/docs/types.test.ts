import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run, testFolder } from '../../support/processes.js';
import { programs } from './pages.js';

test('the examples of every page type-check', async () => {
  const folder = await testFolder({ inCheckout: true });
  for (const { path, program } of programs) writeFileSync(join(folder, `${path.replace('/', '-')}.ts`), program);
  const compilerOptions = { strict: true, skipLibCheck: true, noEmit: true, module: 'nodenext', target: 'es2022' };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  const { status, stdout } = await run(process.execPath, ['node_modules/typescript/bin/tsc', '-p', folder]);
  expect(status, stdout).toBe(0);
}, 240_000);
