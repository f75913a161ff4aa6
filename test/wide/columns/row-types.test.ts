import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { DRIZZLES, install } from '../../conformance/installation.js';
import { ROOT, run } from '../../support/processes.js';

const byVersion = (v1) => `
  import { uint256 } from 'drizzle-evm';
  export const grid = uint256()${v1 ? ".array('[][]')" : '.array().array()'}.notNull();
  export const sparse = uint256().array().$type<${v1 ? 'bigint | null' : '(bigint | null)[]'}>().notNull();`;

describe.each(DRIZZLES)('on Drizzle $version', (version) => {
  const { folder, v1 } = install(version);

  test('castRow and toJsonRow infer exact types', async () => {
    copyFileSync(join(ROOT, 'test/columns/inferred.ts'), join(folder, 'inferred.ts'));
    writeFileSync(join(folder, 'by-version.ts'), byVersion(v1));
    const compilerOptions = { strict: true, skipLibCheck: true, noEmit: true, module: 'nodenext', target: 'es2022' };
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['inferred.ts'] }));
    const { status, stdout } = await run(process.execPath, [
      join(ROOT, 'node_modules/typescript/bin/tsc'),
      '-p',
      folder,
    ]);
    expect(status, stdout).toBe(0);
  }, 300_000);
});
