import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { test } from 'vitest';

export const CHAIN_DATA = process.env.CHAIN_DATA ? resolve(process.env.CHAIN_DATA) : undefined;

export const dataPath = (...parts) => join(CHAIN_DATA, ...parts);
export const readData = (...parts) => readFileSync(dataPath(...parts), 'utf8');

/** A test that needs the public data, and says so when it is skipped. */
export function dataTest(name, run, timeout?) {
  test(
    name,
    (context) => {
      context.skip(!CHAIN_DATA, 'CHAIN_DATA does not name a folder of public chain data');
      return run();
    },
    timeout,
  );
}
