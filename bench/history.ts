// What the history indexes give and cost, beside indexes on the addresses alone and on the whole position.
import { readFileSync } from 'node:fs';
import { copyInto } from 'drizzle-evm/pg';
import { migrate, tokenTransfers } from 'drizzle-evm/schema';
import {
  burstSql,
  CHAINS,
  FIRST_SCHEMA,
  fillSql,
  HISTORIES,
  latestQuery,
  pagesRead,
  SUBJECTS,
} from '../test/schema/histories.js';
import { interleaved, timed } from './measure.js';
import { figures, heading, verdict } from './report.js';
import type { Scratch, Server } from './server.js';

const TABLE = 'token_transfers';
const [ALONE, WHOLE, HISTORY] = ['addresses alone', 'whole position', 'history'] as const;
type Kind = typeof ALONE | typeof WHOLE | typeof HISTORY;

/** Leaves the table with its key only. The result gives it the indexes of one kind, as the migrations define them. */
async function prepare({ db, pool }: Scratch): Promise<(kind: Kind) => Promise<void>> {
  const present = async (): Promise<{ indexname: string; indexdef: string }[]> =>
    (await pool.query(`select * from pg_indexes where tablename = '${TABLE}' and indexname !~ 'pkey'`)).rows;
  const dropAll = async (): Promise<void> => {
    for (const { indexname } of await present()) await pool.query(`drop index evm.${indexname}`);
  };
  await pool.query(FIRST_SCHEMA);
  const alone = await present();
  await pool.query(readFileSync(new URL('../migrations/0001_history_indexes.sql', import.meta.url), 'utf8'));
  const whole = await present();
  await migrate(db);
  const kinds = { [ALONE]: alone, [WHOLE]: whole, [HISTORY]: await present() };
  await dropAll();
  return async (kind) => {
    await dropAll();
    await Promise.all(kinds[kind].map(({ indexdef }) => pool.query(`set maintenance_work_mem = '256MB'; ${indexdef}`)));
  };
}

async function benchPages(scratch: Scratch, rows: number): Promise<void> {
  const { pool } = scratch;
  const count = rows.toLocaleString('en-US');
  heading(`The latest 20 of ${count} transfers on two chains: the most pages read, by sender, recipient or token`);
  const useIndexes = await prepare(scratch);
  // Only to fill it sooner: an unlogged table has the same pages and plans.
  await pool.query(`alter table evm.${TABLE} set unlogged; ${fillSql(TABLE, { rows, chains: 2 })}; analyze`);
  for (const kind of [ALONE, HISTORY]) {
    await useIndexes(kind);
    const most: Record<string, number> = {};
    for (const [subject, address] of Object.entries(SUBJECTS)) {
      for (const chainId of [undefined, ...CHAINS]) {
        const name = `${kind}: a ${subject} address, ${chainId ? 'one chain' : 'all chains'}`;
        for (const history of HISTORIES.filter(({ table }) => table === TABLE))
          most[name] = Math.max(most[name] ?? 0, await pagesRead(pool, latestQuery(history, address, chainId)));
      }
    }
    if (kind === HISTORY) {
      await pool.query(burstSql(3000));
      const token = HISTORIES.find(({ column }) => column === 'token');
      most['history: a token with 3,000 transfers in its last block'] = await pagesRead(
        pool,
        latestQuery(token, SUBJECTS.busy),
      );
    }
    figures(most, 'pages');
    if (kind === HISTORY) verdict(`the most of ${count}`, Math.max(...Object.values(most)), { atMost: 100 }, ' pages');
  }
}

async function benchCost(scratch: Scratch, count: number): Promise<void> {
  const { db, pool } = scratch;
  heading(`${count.toLocaleString('en-US')} transfers by copyInto, into an empty table with each kind of index`);
  const useIndexes = await prepare(scratch);
  await pool.query(fillSql(TABLE, { rows: count }));
  const rows = await db.select().from(tokenTransfers);
  const bytes: Record<string, number> = {};
  const load = (kind: Kind) => async (): Promise<number> => {
    await pool.query(`truncate evm.${TABLE}`);
    await useIndexes(kind);
    const seconds = await timed(() => copyInto(db, tokenTransfers, rows));
    const size = await pool.query(`select sum(pg_relation_size(indexrelid))::float8 as total
      from pg_index where indrelid = 'evm.${TABLE}'::regclass and not indisprimary`);
    bytes[kind] = size.rows[0].total / count;
    return count / seconds;
  };
  const speeds = await interleaved(3, { [ALONE]: load(ALONE), [WHOLE]: load(WHOLE), [HISTORY]: load(HISTORY) });
  figures(speeds, 'rows/s');
  verdict('load speed with history', speeds[HISTORY] / speeds[ALONE]);
  figures(bytes, 'bytes a row in the indexes on addresses');
  verdict('their size, against the whole position', (bytes[HISTORY] as number) / (bytes[WHOLE] as number), {
    atMost: 0.6,
  });
}

export async function benchHistory(server: Server, rows = 3_000_000): Promise<void> {
  await server.withDatabase((scratch) => benchPages(scratch, rows));
  await server.withDatabase((scratch) => benchCost(scratch, rows / 30));
}
