import { expect, test } from 'vitest';
import { run } from '../../support/processes.js';

test('types are inferred from type strings, signatures and ABIs, and wrong arguments do not compile', async () => {
  const flags = '--noEmit --strict --skipLibCheck --module nodenext --target es2023'.split(' ');
  const files = ['test/abi/inferred.ts', 'test/chain/inferred.ts'];
  const { status, stdout } = await run(process.execPath, ['node_modules/typescript/bin/tsc', ...flags, ...files]);
  expect(status, stdout).toBe(0);
}, 240_000);
