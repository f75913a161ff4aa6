// Loading, selecting, and size on disk.
import { join } from 'node:path';
import { Address } from 'drizzle-evm';
import { copyInto } from 'drizzle-evm/pg';
import type { PgTable } from 'drizzle-orm/pg-core';
import { createTables } from '../test/support/create-tables.js';
import { interleaved, timed } from './measure.js';
import { figures, heading, headline, verdict } from './report.js';
import { distinctRows, mainnetRows, type Row } from './rows.js';
import type { Scratch, Server } from './server.js';
import { asText, ours, oursLower, recipe } from './tables.js';

const ROWS = 200_000;
const ROUNDS = 5;
/** The usual batch. Past 10,000 rows a statement runs out of parameters. */
const INSERT_BATCH = 1000;

/** The verdicts of the first case have targets, and those of the second are for comparison. */
type Judge = (label: string, value: number, target: number) => void;

async function insertInBatches({ db }: Scratch, rows: readonly Row[]): Promise<void> {
  await db.transaction(async (tx) => {
    for (let at = 0; at < rows.length; at += INSERT_BATCH)
      await tx.insert(asText).values(rows.slice(at, at + INSERT_BATCH));
  });
}

async function benchLoad(
  scratch: Scratch,
  rows: readonly Row[],
  file: string,
  judge: Judge,
  first: boolean,
): Promise<void> {
  const { db, pool } = scratch;
  const checksummed = rows.map((row) => ({
    ...row,
    token: Address.cast(row.token),
    from: Address.cast(row.from),
    to: Address.cast(row.to),
  }));
  await copyInto(db, ours, rows);
  await pool.query(`copy ours to '${file}' (format binary)`);
  const rate = (table: PgTable, load: () => Promise<unknown>) => async (): Promise<number> => {
    await pool.query(`truncate ${table === ours ? 'ours' : 'as_text'}`);
    const seconds = await timed(load);
    if ((await db.$count(table)) !== ROWS) throw new Error('a load stored the wrong number of rows');
    return ROWS / seconds;
  };
  const rates = await interleaved(ROUNDS, {
    copyInto: rate(ours, () => copyInto(db, ours, rows)),
    'copyInto, verifying checksummed input': rate(ours, () => copyInto(db, ours, checksummed)),
    'Drizzle insert into text columns': rate(asText, () => insertInBatches(scratch, rows)),
    "the server's binary COPY from a file": rate(ours, () => pool.query(`copy ours from '${file}' (format binary)`)),
  });
  figures(rates, 'rows/s');
  judge("copyInto, against Drizzle's insert", rates.copyInto / rates['Drizzle insert into text columns'], 8);
  verdict(
    "against the server's COPY",
    rates.copyInto / rates["the server's binary COPY from a file"],
    first ? { atLeast: 0.7 } : undefined,
  );
}

async function benchSelect({ db, pool }: Scratch, judge: Judge): Promise<void> {
  await pool.query('vacuum analyze');
  const rate = (table: PgTable) => async (): Promise<number> => ROWS / (await timed(() => db.select().from(table)));
  const rates = await interleaved(ROUNDS, {
    'select, checksummed': rate(ours),
    "select, case: 'lower'": rate(oursLower),
    'select of bytea, with viem': rate(recipe),
    'select of text': rate(asText),
  });
  figures(rates, 'rows/s');
  judge('Select, against bytea with viem', rates['select, checksummed'] / rates['select of bytea, with viem'], 5);
  verdict('checksummed, against text', rates['select, checksummed'] / rates['select of text']);
  verdict('lower case, against text', rates["select, case: 'lower'"] / rates['select of text']);
}

async function benchSize({ pool }: Scratch, first: boolean): Promise<void> {
  const bytes = async (table: string): Promise<number> => {
    for (const column of ['hash', 'token', 'from', 'to']) await pool.query(`create index on ${table} ("${column}")`);
    return Number((await pool.query(`select pg_total_relation_size('${table}') size`)).rows[0].size) / ROWS;
  };
  const sizes = {
    'on disk, with an index on each hex column': await bytes('ours'),
    'the same as text': await bytes('as_text'),
  };
  figures(sizes, 'bytes a row');
  const [binary, text] = Object.values(sizes) as [number, number];
  verdict('size against text', binary / text, first ? { atMost: 0.65 } : undefined);
}

export async function benchStorage(server: Server): Promise<void> {
  const cases = { 'distinct addresses': distinctRows, "mainnet's ERC-20 transfers, repeated": mainnetRows };
  for (const [name, make] of Object.entries(cases)) {
    const rows = make(ROWS);
    const first = make === distinctRows;
    heading(`${ROWS.toLocaleString('en-US')} rows of ${name}${rows ? '' : ': skipped, because CHAIN_DATA is not set'}`);
    if (!rows) continue;
    const judge: Judge = first ? headline : (label, value) => verdict(label, value);
    await server.withDatabase(async (scratch) => {
      await createTables(scratch.db, { ours, asText });
      await benchLoad(scratch, rows, join(server.folder, 'rows.bin'), judge, first);
      await benchSelect(scratch, judge);
      await benchSize(scratch, first);
    });
  }
}
