// Loading, selecting, and size on disk.
import { join } from 'node:path';
import { Address, withEvm } from 'drizzle-evm';
import { copyInto, streamRows } from 'drizzle-evm/pg';
import type { PgTable } from 'drizzle-orm/pg-core';
import { createTables } from '../test/support/create-tables.js';
import { interleaved, timed } from './measure.js';
import { figures, heading, headline, verdict } from './report.js';
import { distinctRows, type Row, repeatingRows } from './rows.js';
import type { Scratch, Server } from './server.js';
import { asText, ours, oursLower, recipe } from './tables.js';

const ROWS = 200_000;
/** For the two peers that are some ten times as slow as the rest. It still overflows viem's cache many times. */
const FEWER_ROWS = 40_000;
const ROUNDS = 9;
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

async function benchLoad(scratch: Scratch, rows: readonly Row[], file: string, judge: Judge): Promise<void> {
  const { db, pool } = scratch;
  const checksummed = rows.map((row) => ({
    ...row,
    token: Address.cast(row.token),
    from: Address.cast(row.from),
    to: Address.cast(row.to),
  }));
  await copyInto(db, ours, rows);
  await pool.query(`copy ours to '${file}' (format binary)`);
  const rate = (table: PgTable, count: number, load: () => Promise<unknown>) => async (): Promise<number> => {
    await pool.query(`truncate ${table === ours ? 'ours' : 'as_text'}`);
    const seconds = await timed(load);
    if ((await db.$count(table)) !== count) throw new Error('a load stored the wrong number of rows');
    return count / seconds;
  };
  const rates = await interleaved(ROUNDS, {
    copyInto: rate(ours, ROWS, () => copyInto(db, ours, rows)),
    'copyInto, verifying checksummed input': rate(ours, ROWS, () => copyInto(db, ours, checksummed)),
    'Drizzle insert into text columns': rate(asText, FEWER_ROWS, () =>
      insertInBatches(scratch, rows.slice(0, FEWER_ROWS)),
    ),
    "the server's binary COPY from a file": rate(ours, ROWS, () =>
      pool.query(`copy ours from '${file}' (format binary)`),
    ),
  });
  figures(rates, 'rows/s');
  const server = rates["the server's binary COPY from a file"];
  judge("copyInto, against Drizzle's insert", rates.copyInto / rates['Drizzle insert into text columns'], 8);
  verdict("copyInto, against the server's COPY", rates.copyInto / server, { atLeast: 0.9 });
  verdict('the same with checksummed input', rates['copyInto, verifying checksummed input'] / server, { atLeast: 0.8 });
  await pool.query('truncate as_text');
  await copyInto(db, asText, rows);
}

async function countOf(rows: AsyncIterable<unknown>): Promise<number> {
  let count = 0;
  for await (const _ of rows) count++;
  return count;
}

async function benchSelect({ db, pool }: Scratch, judge: Judge, repeats: boolean): Promise<void> {
  await pool.query('vacuum analyze');
  const evm = withEvm(db);
  const rate = (count: number, read: () => PromiseLike<unknown[] | number>) => async (): Promise<number> => {
    const seconds = await timed(async () => {
      const result = await read();
      if ((Array.isArray(result) ? result.length : result) !== count)
        throw new Error('a read gave the wrong number of rows');
    });
    return count / seconds;
  };
  const rates = await interleaved(ROUNDS, {
    streamRows: rate(ROWS, () => countOf(streamRows(evm, evm.select().from(ours)))),
    'select under withEvm': rate(ROWS, () => evm.select().from(ours)),
    "select under withEvm, case: 'lower'": rate(ROWS, () => evm.select().from(oursLower)),
    'select without withEvm': rate(ROWS, () => db.select().from(ours)),
    'select of bytea, with viem': rate(FEWER_ROWS, () => db.select().from(recipe).limit(FEWER_ROWS)),
    'select of text': rate(ROWS, () => db.select().from(asText)),
  });
  figures(rates, 'rows/s');
  const text = rates['select of text'];
  judge('Select, against bytea with viem', rates['select under withEvm'] / rates['select of bytea, with viem'], 5);
  verdict(
    'select under withEvm, against text',
    rates['select under withEvm'] / text,
    repeats ? { atLeast: 0.85 } : undefined,
  );
  verdict('the same in lower case', rates["select under withEvm, case: 'lower'"] / text);
  verdict('select without withEvm, against text', rates['select without withEvm'] / text);
  if (repeats) headline('streamRows, against a select of text', rates.streamRows / text, 1.35);
  else verdict('streamRows, against a select of text', rates.streamRows / text);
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
  const cases = { 'distinct addresses': distinctRows, 'addresses of which 60% are recent repeats': repeatingRows };
  for (const [name, make] of Object.entries(cases)) {
    const rows = make(ROWS);
    const first = make === distinctRows;
    heading(`${ROWS.toLocaleString('en-US')} rows of ${name}`);
    const judge: Judge = first ? headline : (label, value) => verdict(label, value);
    await server.withDatabase(async (scratch) => {
      await createTables(scratch.db, { ours, asText });
      await benchLoad(scratch, rows, join(server.folder, 'rows.bin'), judge);
      await benchSelect(scratch, judge, !first);
      await benchSize(scratch, first);
    });
  }
}
