// examples/erc20.ts beside the same job in Ponder: from an empty database, and again after a change of the handler.
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import * as example from '../../examples/erc20.js';
import { createTables } from '../../test/support/create-tables.js';
import { APPROVAL_TOPIC, TRANSFER_TOPIC } from '../mainnet.mjs';
import { inProcess, median, timed } from '../measure.js';
import { figures, heading, headline, verdict } from '../report.js';
import type { Scratch, Server } from '../server.js';
import { installPonder, runPonder } from './ponder.js';
import { startReplay } from './replay.js';

const EVENTS = 200_000;
const ROUNDS = 3;

/** The same text for the same rows, whether addresses are stored as text or as bytes. */
const digestOf = (table: string, ...keys: string[]): string =>
  `(select count(*) || ' ' || sum(hashtext(concat(${keys.map((key) => `right(lower(${key}::text), 40)`)}, amount))) from ${table})`;

export async function benchProjections(server: Server): Promise<void> {
  if (!process.env.CHAIN_DATA) return heading('Projections: skipped, because CHAIN_DATA is not set');
  const ponder = `Ponder ${installPonder()}`;
  // Compiled beforehand, so that no loader weighs on the figures.
  const compiled = join(import.meta.dirname, '../../.scratch/erc20.mjs');
  buildSync({ entryPoints: [join(import.meta.dirname, '../../examples/erc20.ts')], outfile: compiled });
  const { url, logs, lastBlock, stop } = await startReplay(EVENTS, TRANSFER_TOPIC, APPROVAL_TOPIC);
  const digests = new Set<string>();
  const results: Record<string, number[]> = {};
  function note(name: string, value: number): void {
    results[name] = [...(results[name] ?? []), value];
  }

  async function measure(name: string, { pool }: Scratch, schema: string, run: () => Promise<unknown>): Promise<void> {
    note(name, logs / (await timed(run)));
    const tables = [
      digestOf(`${schema}.balances`, 'token', 'holder'),
      digestOf(`${schema}.allowances`, 'token', 'owner', 'spender'),
    ];
    const [{ digest }] = (await pool.query(`select ${tables.join(' || ')} as digest`)).rows;
    if (digests.add(digest).size > 1) throw new Error(`${name} gave other balances or allowances`);
  }
  const ours = (scratch: Scratch, last: number, version: number): Promise<number> =>
    inProcess(new URL('ledger.mjs', import.meta.url), compiled, url, scratch.url, last, version);

  try {
    heading(`ERC-20 balances and allowances from ${logs.toLocaleString('en-US')} events`);
    for (let round = 0; round < ROUNDS; round++) {
      await server.withDatabase(async (scratch) => {
        await createTables(scratch.db, example);
        await measure('sync', scratch, 'public', async () => note('peak', await ours(scratch, lastBlock, 1)));
        await measure('sync, rebuilding', scratch, 'public', () => ours(scratch, lastBlock, 2));
      });
      await server.withDatabase(async (scratch) => {
        await measure(ponder, scratch, 'first', () => runPonder(url, scratch.url, lastBlock, 'erc20', 'first'));
        await measure(`${ponder}, from its cache`, scratch, 'second', () =>
          runPonder(url, scratch.url, lastBlock, 'erc20', 'second'),
        );
      });
    }
    const tenfold = await server.withDatabase(async (scratch) => {
      await createTables(scratch.db, example);
      return ours(scratch, 10 * lastBlock, 1);
    });
    const { peak = 0, ...rates } = Object.fromEntries(
      Object.entries(results).map(([name, each]) => [name, median(each)]),
    );
    const ratio = (one: string, other: string): number => (rates[one] as number) / (rates[other] as number);
    figures(rates, 'events/s');
    figures({ sync: peak, 'sync, ten times the events': tenfold }, 'MB at peak');
    headline('A projection, against Ponder', ratio('sync', ponder), 5);
    verdict('a rebuild, against Ponder from its cache', ratio('sync, rebuilding', `${ponder}, from its cache`), {
      atLeast: 10,
    });
    verdict('peak memory at ten times the events', tenfold / peak, { atMost: 1.25 });
  } finally {
    stop();
  }
}
