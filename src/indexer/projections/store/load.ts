// Reads rows into memory: those that were asked for, or else the whole table, once that is likely to pay.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { and, type SQL, sql } from 'drizzle-orm';
import type { PgDatabase, PgQueryResultHKT } from 'drizzle-orm/pg-core';
import { type Database, queryRows } from '../../../drivers/database.js';
import { uncachedSelect } from '../../../drizzle/uncached-select.js';
import { streamRows } from '../../../pg/stream/stream-rows.js';
import { inChunks, recordsQuery, withJson } from '../upsert/records.js';
import type { BufferedTable } from './buffered-table.js';
import { type KeptRow, type Layout, selectionOf } from './layout.js';
import type { Memory } from './memory.js';

/** A query takes about as long as reading this many more rows. Costs are counted in rows. */
const QUERY_COST = 64;
/** For more rows than this, a cursor's few extra statements are worth its faster reading. */
const FEW_ROWS = 500;
const MAX_KEYS = 50_000;
/** About the least that a row takes in memory. */
const ROW_BYTES = 200;

/** Calls `take` for each row, until that returns false. Resolves with whether it never did. */
async function select(
  tx: Database,
  layout: Layout,
  where: SQL | undefined,
  count: number,
  take: (row: KeptRow) => boolean,
): Promise<boolean> {
  const [{ table }, fields] = [layout.target, selectionOf(layout)];
  if (count <= FEW_ROWS) return (await uncachedSelect<KeptRow>(tx, table, where, fields)).every(take);
  const query = (tx as PgDatabase<PgQueryResultHKT>)
    .select(fields as never)
    .from(table)
    .where(where);
  for await (const row of streamRows<KeptRow>(tx, query as never)) if (!take(row)) return false;
  return true;
}

/** Calls `take` for each stored row that has one of these keys. */
export async function selectByKeys(
  tx: Database,
  layout: Layout,
  keys: readonly KeptRow[],
  take: (row: KeptRow) => boolean,
): Promise<void> {
  const members = layout.key.map(({ stored }, at) => ({ ...stored, name: `k${at}` }));
  const records = keys.map((row) => {
    const record: Record<string, string> = {};
    for (const [at, { key, rules }] of layout.key.entries()) record[`k${at}`] = rules.print(row[key] as never);
    return record;
  });
  const condition = `(${layout.key.map(({ quoted }) => quoted)}) in (${recordsQuery(members)})`;
  for (const json of inChunks(records, MAX_KEYS))
    await select(tx, layout, withJson(condition, json), keys.length, take);
}

/** Loads the whole table if it fits, and if looking up single rows has already cost a quarter of what that would. */
async function tryWhole(tx: Database, table: BufferedTable, all: Memory): Promise<void> {
  const { layout, memory } = table;
  if (memory.isWhole || memory.missCost < memory.fullLoadAt) return;
  memory.fullLoadAt = 2 * memory.missCost;
  const room = all.budget - all.bytes + memory.bytes;
  const most = Math.floor(Math.min(4 * memory.missCost, room / ROW_BYTES));
  const [found] = await queryRows<{ count: string }>(
    tx,
    sql`select count(*)::text as count from (select from ${layout.target.table} limit ${sql.raw(String(Math.max(0, most) + 1))}) some_rows`,
  );
  if (Number(found?.count) > most) return;
  const isKept = layout.key.flatMap(({ rules, quoted }) => rules.isKeptExactly?.(quoted) ?? []);
  memory.isWhole = await select(tx, layout, and(...isKept.map(sql.raw)), Number(found?.count), (row) => {
    const id = table.idOf(row);
    // What is in memory is the same, or newer.
    if (memory.find(id) === undefined) memory.put(id, row);
    return memory.bytes <= room;
  });
  if (!memory.isWhole) memory.fullLoadAt = Number.POSITIVE_INFINITY;
}

/** Loads the wanted rows. `flush` writes all changes, which rows that are to be read back need first. */
export async function loadWanted(
  tx: Database,
  table: BufferedTable,
  all: Memory,
  flush: () => Promise<void>,
): Promise<void> {
  const { layout, memory, wanted } = table;
  // Callers that the last load has woken are about to want their next rows.
  await nextTurn();
  const keys = new Map(wanted);
  wanted.clear();
  if ([...keys.keys()].some((id) => memory.needReadBack.has(id))) {
    for (const id of memory.needReadBack) keys.set(id, memory.find(id) as KeptRow);
    await flush();
  }
  memory.missCost += QUERY_COST + keys.size;
  await tryWhole(tx, table, all);
  for (const id of keys.keys()) if (memory.find(id) !== undefined && !memory.needReadBack.has(id)) keys.delete(id);
  if (keys.size === 0) return;
  await selectByKeys(tx, layout, [...keys.values()], (row) => {
    const id = table.idOf(row);
    memory.put(id, row);
    memory.needReadBack.delete(id);
    keys.delete(id);
    return true;
  });
  for (const id of keys.keys()) {
    memory.put(id, null);
    memory.needReadBack.delete(id);
  }
}
