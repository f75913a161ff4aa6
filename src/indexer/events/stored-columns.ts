// An event table's `transaction` columns as Postgres has them, and the SQL that finds and fills the rows which lack them.
import { type Column, getTableColumns, type SQL, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { storedText } from '../../drivers/bytea.js';
import { type Database, queryRows } from '../../drivers/database.js';
import { quotedName, quoteName, quoteText } from '../../drizzle/sql-names.js';
import { EvmError } from '../../types/errors.js';
import { blockOfRow, inBlocks, scopeOf, selectRows, type TableRows } from '../tables/rows.js';
import type { Row } from '../tables/write.js';
import { columnOfField, keyOfField, type TransactionField, transactionFieldsOf } from './transaction-columns.js';

/** About the most rows that one database transaction looks at, and the most that it fills. */
const ROWS_READ = 50_000;
const ROWS_FILLED = 1000;

export interface StoredColumn {
  readonly field: TransactionField;
  readonly name: string;
  /** `attnum`, or 0 if the table lacks the column. */
  readonly number: number;
  /** As SQL: its default, and the one that it was added with. A row that has either may never have been filled. */
  readonly defaults: readonly string[];
}

export async function readColumns(tx: Database, table: PgTable): Promise<StoredColumn[]> {
  const found = await queryRows<{ name: string; number: number; now: string | null; added: string | null }>(
    tx,
    sql`select attname::text as name, attnum::int as number, pg_get_expr(adbin, adrelid) as now, attmissingval::text as added
        from pg_catalog.pg_attribute left join pg_catalog.pg_attrdef on adrelid = attrelid and adnum = attnum
        where attrelid = to_regclass(${quotedName(table)})`,
  );
  return transactionFieldsOf(table).map((field) => {
    const { number = 0, now, added } = found.find(({ name }) => name === columnOfField(field)) ?? {};
    const defaults = [...(now ? [`(${now})`] : []), ...(added ? [`any (${quoteText(added)})`] : [])];
    return { field, name: columnOfField(field), number, defaults };
  });
}

function isBlank({ name, defaults }: StoredColumn, alias?: string): string {
  const column = quoteName(alias, name);
  return `(${[`${column} is null`, ...defaults.map((value) => `${column} = ${value}`)].join(' or ')})`;
}

/** Whether any of the table's oldest rows has a value in the column. */
export async function hasOldValues(tx: Database, rows: TableRows, column: StoredColumn): Promise<boolean> {
  const oldest = sql`select * from ${rows.table} where ${scopeOf(rows)} order by block_number limit ${String(ROWS_FILLED)}`;
  return (
    (await queryRows(tx, sql`select 1 from (${oldest}) oldest where not ${sql.raw(isBlank(column))} limit 1`)).length >
    0
  );
}

/** The next rows of the blocks `from` to `last` that lack any of the columns. No other row up to block `to` does. */
export async function blankRows(
  tx: Database,
  rows: TableRows,
  columns: readonly StoredColumn[],
  [from, last]: readonly [number, number],
): Promise<{ readonly found: Row[]; readonly to: number }> {
  const lacking = (to: number): SQL =>
    sql`${inBlocks(rows, from, to)} and (${sql.raw(columns.map((column) => isBlank(column)).join(' or '))})`;
  const read = Math.min(last, await blockOfRow(tx, rows, inBlocks(rows, from, last), ROWS_READ));
  const to = Math.min(read, await blockOfRow(tx, rows, lacking(read), ROWS_FILLED));
  const keys = ['blockNumber', 'blockHash', 'transactionHash'].map((key) => [key, getTableColumns(rows.table)[key]]);
  return { found: await selectRows(tx, rows, lacking(to), Object.fromEntries(keys)), to };
}

/** Sets the columns where they are blank, so that what the app has edited stays. `fetched` is of the blocks `from` to `to`. */
export async function updateBlankRows(
  tx: Database,
  rows: TableRows,
  columns: readonly StoredColumn[],
  fetched: readonly Row[],
  [from, to]: readonly [number, number],
): Promise<void> {
  // A NULL that is right needs no write, and so no right to update.
  const changed = fetched.filter((row) =>
    columns.some(({ field, defaults }) => defaults.length || row[keyOfField(field)] !== null),
  );
  if (changed.length === 0) return;
  const declared: Record<string, Column> = getTableColumns(rows.table);
  const records = changed.map((row) =>
    Object.fromEntries(
      Object.entries(row).map(([key, value]) => [
        declared[key]?.name,
        value === null ? null : storedText(declared[key]?.mapToDriverValue(value)),
      ]),
    ),
  );
  const sets = columns.map((column) => {
    const name = quoteName(column.name);
    return `${name} = case when ${isBlank(column, 'stored')} then fetched.${name} else stored.${name} end`;
  });
  const updated = await queryRows(
    tx,
    sql`update ${rows.table} as stored set ${sql.raw(sets.join(', '))}
        from jsonb_populate_recordset(null::${rows.table}, ${JSON.stringify(records)}::text::jsonb) as fetched
        where stored.chain_id = ${String(rows.chainId)} and stored.block_number between ${String(from)} and ${String(to)}
          and stored.block_number = fetched.block_number and stored.transaction_hash = fetched.transaction_hash
        returning 1`,
  );
  if (updated.length >= changed.length) return;
  const cause = `cannot fill the new columns of ${quotedName(rows.table)}: a row-security policy, a trigger or a rule keeps its rows`;
  throw new EvmError('database_error', `${cause} from being updated. Let this role update them, and run again`);
}
