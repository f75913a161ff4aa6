import { type Column, getTableColumns, getTableName, type InferInsertModel, sql } from 'drizzle-orm';
import { getTableConfig, type PgTable } from 'drizzle-orm/pg-core';
import { storedText } from '../../drivers/bytea.js';
import type { Database } from '../../drivers/database.js';
import { labelOf, storedName } from '../../drizzle/column.js';
import { copyInto } from '../../pg/copy/copy-into.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { onlyFields } from '../../types/option-names.js';
import { uncachedSelect } from '../engine/changes.js';
import { CHECK_WRITE } from './apply.js';

type Row = Record<string, unknown>;
type Branch = Map<string, Branch | Row>;
type NumberKey<Values> = {
  [Key in keyof Values]-?: NonNullable<Values[Key]> extends bigint | number ? Key : never;
}[keyof Values];

function primaryKeyOf(table: PgTable): [key: string, column: Column][] {
  const names = getTableConfig(table).primaryKeys[0]?.columns.map(({ name }) => name) ?? [];
  const key = Object.entries(getTableColumns(table)).filter(
    ([, column]) => column.primary || names.includes(column.name),
  );
  if (key.length) return key;
  throw new EvmError('invalid_argument', `upsert expected a table with a primary key, got ${getTableName(table)}`);
}

/** As Postgres reads it, so that two spellings of an address are one key. Remembered, since a batch repeats its keys. */
function keyText([key, column]: [string, Column]): (row: Row) => string {
  const known = new Map<unknown, string>();
  return (row) => {
    const value = row[key];
    if (value === undefined || value === null)
      throw new EvmError('missing_value', `${labelOf(column)}: upsert expected the whole key in each row`);
    let text = known.get(value);
    if (text === undefined) {
      const mapped = column.mapToDriverValue(value);
      text = mapped instanceof Date ? mapped.toISOString() : storedText(mapped);
      known.set(value, text);
    }
    return text;
  };
}

function plus(column: Column, total: unknown, amount: unknown): unknown {
  if (amount === undefined || amount === null) return total;
  const isNumber = typeof amount === 'bigint' || typeof amount === 'number';
  if (isNumber && typeof (total ?? amount) === typeof amount)
    return total === undefined || total === null ? amount : (total as number) + (amount as number);
  const expected = `expected a ${typeof total === 'number' ? 'number' : 'bigint'} to add, got ${describe(amount)}`;
  throw new EvmError('invalid_type', `${labelOf(column)}: ${expected}`);
}

/**
 * Writes rows by their primary key as if one after the other, but in a few statements. A row sets the columns that it
 * gives, except that those in `add` are added to what is there. It is for a table that has one writer, as in `apply`.
 *
 * @example
 * await upsert(tx, balances, [{ holder: from, amount: -value }, { holder: to, amount: value }], { add: ['amount'] });
 */
export async function upsert<Table extends PgTable>(
  tx: Database,
  table: Table,
  rows: Iterable<InferInsertModel<Table>>,
  options: { readonly add?: readonly NumberKey<InferInsertModel<Table>>[] | undefined } = {},
): Promise<void> {
  const { add = [] } = onlyFields(options, { add: 'sum increment' }) as { add?: string[] };
  const columns: Record<string, Column> = getTableColumns(table);
  const key = primaryKeyOf(table);
  Reflect.get(tx, CHECK_WRITE)?.(table);
  if (!Array.isArray(add) || add.some((name) => !Object.hasOwn(columns, name) || key.some(([own]) => own === name)))
    throw new EvmError('invalid_argument', `upsert expected columns of ${getTableName(table)} outside its key as add`);
  // A row that leaves a column out may give it its default, which later rows add to. Those wait for a second write.
  const defaulted = add.filter((name) => columns[name]?.hasDefault);
  const later = await writeRows(tx, table, rows as Iterable<Row>, add, defaulted);
  if (later.length) await writeRows(tx, table, later, add, []);
}

/** Returns the rows that have to wait for a default of one of the columns in `defaulted`. */
async function writeRows(
  tx: Database,
  table: PgTable,
  rows: Iterable<Row>,
  add: readonly string[],
  defaulted: readonly string[],
): Promise<Row[]> {
  const columns: Record<string, Column> = getTableColumns(table);
  const key = primaryKeyOf(table);
  const texts = key.map(keyText);
  const merged: Row[] = [];
  const byKey: Branch = new Map();
  /** The one row for this key. A map for each column is several times faster than a map of joined keys. */
  function mergedRow(row: Row, mayAdd: boolean): Row | undefined {
    let node: Branch | Row | undefined = byKey;
    for (let at = 0; node && at < texts.length; at++) {
      const [branch, text]: [Branch, string] = [node as Branch, (texts[at] as (row: Row) => string)(row)];
      node = branch.get(text);
      if (node || !mayAdd) continue;
      node = at < texts.length - 1 ? new Map() : {};
      branch.set(text, node);
      if (at === texts.length - 1) merged.push(node as Row);
    }
    return node as Row | undefined;
  }

  const later: Row[] = [];
  const waiting = new Set<Row>();
  for (const row of rows) {
    const before = merged.length;
    const into = mergedRow(row, true) as Row;
    const isRepeat = merged.length === before;
    if (isRepeat && (waiting.has(into) || defaulted.some((name) => into[name] === undefined && name in row))) {
      waiting.add(into);
      later.push({ ...row });
      continue;
    }
    for (const name in row) {
      if (add.includes(name)) into[name] = plus(columns[name] as Column, into[name], row[name]);
      else if (row[name] !== undefined) into[name] = row[name];
    }
  }
  if (merged.length === 0) return later;

  // Summed here, because ON CONFLICT would hold a negative amount to the column's CHECK before it adds it.
  if (add.length) {
    const names = key.map(([, column]) => storedName(tx, column));
    const wanted = merged.map((row) => Object.fromEntries(texts.map((text, at) => [names[at], text(row)])));
    const list = sql.join(
      names.map((name) => sql.identifier(name)),
      sql`, `,
    );
    const where = sql`(${list}) in (select ${list} from json_populate_recordset(null::${table}, ${JSON.stringify(wanted)}::text::json))`;
    const fields = Object.fromEntries([...key, ...add.map((name) => [name, columns[name]])]);
    for (const stored of await uncachedSelect<Row>(tx, table, where, fields)) {
      const row = mergedRow(stored, false);
      if (!row)
        throw new EvmError(
          'invalid_argument',
          `upsert expected keys of ${getTableName(table)} spelt as they are read back, such as ${describe(texts.map((text) => text(stored)).join(', '))}`,
        );
      for (const name of add) row[name] = plus(columns[name] as Column, stored[name], row[name]);
    }
  }
  await copyInto(tx, table, merged, { onConflict: 'update' });
  return later;
}
