// What the tour runs against, and what it must report.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { transformSync } from 'esbuild';
import { onTestFinished } from 'vitest';
import { createTables } from '../../../support/create-tables.js';
import { testDatabase } from '../../../support/database.js';
import { madeUpChain, TOKEN, transferLog } from '../../../support/made-up-chain.js';
import { start } from '../../../support/processes.js';
import { startProxy } from '../../../support/rpc-proxy.js';
import { A, B, MISTYPED, V } from '../../../support/values.js';
import { appFolder, userEnv } from '../packed.js';
import { payments, transfers } from './tour.mjs';

export const REPORT = {
  wasm: true,
  rows: [
    { payer: A, amount: '1', signers: null },
    { payer: A, amount: String(V), signers: [A] },
  ],
  refusal: 'invalid_checksum',
  blocks: 0,
  indexed: [[B, String(V)]],
  decoded: A,
  samples: 20,
};

/** A database and a node for the running test, as the tour's argument. */
export async function tourInput() {
  const { url, db } = await testDatabase();
  await createTables(db, { payments, transfers });
  const chain = madeUpChain({ head: 10, logsAt: (n) => n === 3 && [transferLog(V, { to: B })] });
  const node = await startProxy(chain.upstream);
  onTestFinished(() => node.stop());
  const payer = A.toLowerCase();
  return { databaseUrl: url, rpcUrl: node.url, token: TOKEN, payer, mistyped: MISTYPED, amount: String(V) };
}

/** An app's folder with these files, and the tour in both module formats. */
export async function app(files) {
  const folder = await appFolder();
  const tour = readFileSync(new URL('tour.mjs', import.meta.url), 'utf8');
  const all = { 'tour.mjs': tour, 'tour.cjs': transformSync(tour, { format: 'cjs' }).code, ...files };
  for (const [name, text] of Object.entries(all)) writeFileSync(join(folder, name), text);
  return folder;
}

/** Starts a server for the running test, and waits until `url` answers. */
export async function serve(cwd, [program, ...args], url, env = {}) {
  const { child, output, done } = start(program, args, { cwd, env: userEnv(env) });
  onTestFinished(async () => {
    child.kill();
    await done;
  });
  const answers = () =>
    fetch(url).then(
      (response) => response.arrayBuffer(),
      () => false,
    );
  while (!(await answers())) {
    if (child.exitCode !== null) throw new Error(`The server did not start:\n${output.stdout}\n${output.stderr}`);
    await sleep(200);
  }
  return output;
}
