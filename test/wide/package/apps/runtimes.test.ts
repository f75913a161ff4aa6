// The packed package, unbundled, in each runtime and module format.
import { describe, expect, test } from 'vitest';
import { node22, toolBin } from '../../../support/tools.js';
import { succeed } from '../packed.js';
import { app, REPORT, tourInput } from './rig.js';

const PRINT = 'tour(JSON.parse(process.env.INPUT)).then((report) => console.log(JSON.stringify(report)));';
const MAINS = {
  'main.mjs': `import { tour } from './tour.mjs'; ${PRINT}`,
  'main.cjs': `const { tour } = require('./tour.cjs'); ${PRINT}`,
};
const node = () => process.execPath;
const DENO = ['run', '--no-remote', '--allow-env', '--allow-net'];

describe('a row is stored and read back, and migrate and sync run', { timeout: 300_000 }, () => {
  test.each([
    ['by import', () => [node(), 'main.mjs']],
    ['by a require that cannot load ES modules', () => [node(), '--no-experimental-require-module', 'main.cjs']],
    ['on Node 22', () => [node22(), 'main.mjs']],
    ['on Bun', () => [toolBin('bun'), '--no-install', 'main.mjs']],
    ['on Bun, by require', () => [toolBin('bun'), '--no-install', 'main.cjs']],
    ['on Deno, with no leave to read files', () => [node(), toolBin('deno'), ...DENO, 'main.mjs']],
  ])('%s', async (_, command) => {
    const folder = await app(MAINS);
    const env = { INPUT: JSON.stringify(await tourInput()), DENO_DIR: `${folder}/.deno` };
    expect(JSON.parse(await succeed(folder, command(), env))).toEqual(REPORT);
  });

  test('under Jest with its defaults', async () => {
    const folder = await app({
      'package.json': '{}',
      'tour.test.js': `
        const { tour } = require('./tour.cjs');
        test('the tour', async () => {
          expect(await tour(${JSON.stringify(await tourInput())})).toEqual(${JSON.stringify(REPORT)});
        }, 120000);`,
    });
    const result = await succeed(folder, [node(), toolBin('jest'), '--json', '--cacheDirectory', `${folder}/.jest`]);
    expect(JSON.parse(result)).toMatchObject({ numPassedTests: 1, numTotalTests: 1 });
  });
});
