import { expect, test } from 'vitest';
import { ROOT } from '../../support/processes.js';
import { toolBin } from '../../support/tools.js';
import { succeed, tarball } from './packed.js';

const check = async (tool, ...flags) => succeed(ROOT, [process.execPath, toolBin(tool), await tarball(), ...flags]);

test('attw finds the right types under every module resolution', { timeout: 300_000 }, async () => {
  expect(await check('@arethetypeswrong/cli', '--no-definitely-typed')).toContain('No problems found');
});

test('publint finds no error and has no warning', async () => {
  expect(await check('publint', '--strict')).not.toMatch(/Errors:|Warnings:/);
});
