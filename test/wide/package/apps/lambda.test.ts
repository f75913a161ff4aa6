// One file from esbuild, run where no package is installed.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import pg from 'pg';
import { expect, test } from 'vitest';
import { testFolder } from '../../../support/processes.js';
import { succeed } from '../packed.js';
import { app, REPORT, tourInput } from './rig.js';

const MAIN = 'tour(JSON.parse(process.env.INPUT)).then((report) => console.log(JSON.stringify(report)));';
// pg is CommonJS, and requires Node's own modules.
const banner = { js: "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);" };

/** An app's own migrations, where a path relative to the package's code would land. */
function decoyMigrations(folder) {
  mkdirSync(join(folder, 'migrations/meta'), { recursive: true });
  const entries = [{ idx: 0, when: 1, tag: '0000_own', breakpoints: true }];
  writeFileSync(join(folder, 'migrations/meta/_journal.json'), JSON.stringify({ entries }));
  writeFileSync(join(folder, 'migrations/0000_own.sql'), 'create table decoy ()');
}

test.each([
  ['ESM', 'import', { format: 'esm', banner }],
  ['CommonJS', 'import', { format: 'cjs' }],
  ['CommonJS', 'require', { format: 'cjs' }],
])(
  "a minified %s bundle of an app that uses %s runs, and leaves the app's migrations alone",
  { timeout: 300_000 },
  async (_, by, options) => {
    const folder = await app({
      'import.mjs': `import { tour } from './tour.mjs'; ${MAIN}`,
      'require.cjs': `const { tour } = require('./tour.cjs'); ${MAIN}`,
    });
    const deployed = await testFolder();
    decoyMigrations(deployed);
    const outfile = join(deployed, 'dist/functions', options.format === 'esm' ? 'index.mjs' : 'index.cjs');
    const entryPoints = [join(folder, by === 'import' ? 'import.mjs' : 'require.cjs')];
    const { warnings } = await build({
      entryPoints,
      outfile,
      bundle: true,
      minify: true,
      platform: 'node',
      ...options,
    });
    expect(warnings).toEqual([]);

    const input = await tourInput();
    expect(JSON.parse(await succeed(deployed, [process.execPath, outfile], { INPUT: JSON.stringify(input) }))).toEqual(
      REPORT,
    );
    const client = new pg.Client(input.databaseUrl);
    await client.connect();
    const { rows } = await client.query("select to_regclass('decoy') as decoy").finally(() => client.end());
    expect(rows).toEqual([{ decoy: null }]);
  },
);
