// Raw SQL on a connection that is someone else's, and must be handed back as it was.

import { sql } from 'drizzle-orm';
import { atomically } from '../../drivers/connection/index.js';
import { type Database, driverError, queryRows } from '../../drivers/database.js';
import { quoteText } from '../../drizzle/sql-names.js';
import { printable } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';

type Settings = Readonly<Record<string, string>>;

/** Makes Postgres write definitions that mean the same in any other session. */
export const PORTABLE: Settings = {
  search_path: 'pg_catalog, pg_temp',
  standard_conforming_strings: 'on',
  quote_all_identifiers: 'off',
  bytea_output: 'hex',
  // Compiling a query of the catalog takes far longer than running it.
  jit: 'off',
};

/** By `queryRows`, so that `withEvm` does not take it for a statement of the app's. */
export async function execute(db: Database, statement: string): Promise<void> {
  await queryRows(db, sql.raw(statement));
}

/** Rows by way of JSON text, which every driver hands over alike, whatever parsers it has been given. */
export async function select<Row>(db: Database, query: string): Promise<Row[]> {
  const rows = await queryRows<{ json: string }>(
    db,
    sql.raw(`select to_json(found)::text as json from (${query}) found`),
  );
  return rows.map(({ json }) => JSON.parse(json) as Row);
}

async function swapSettings(tx: Database, settings: Settings): Promise<Settings> {
  const entries = Object.entries(settings);
  const [previous] = await select<Settings>(
    tx,
    `select ${entries.map(([name]) => `current_setting('${name}') as ${name}`)}`,
  );
  await execute(tx, `select ${entries.map(([name, value]) => `set_config('${name}', ${quoteText(value)}, true)`)}`);
  return previous as Settings;
}

/** After a failure there is nothing to restore: the rollback does it. */
export async function withSettings<Value>(tx: Database, settings: Settings, run: () => Promise<Value>): Promise<Value> {
  const previous = await swapSettings(tx, settings);
  const value = await run();
  await swapSettings(tx, previous);
  return value;
}

export function selectDefinitions<Row>(tx: Database, query: string): Promise<Row[]> {
  return withSettings(tx, PORTABLE, () => select<Row>(tx, query));
}

/** Runs `run`, and takes back all that it did, its locks and settings included. */
export function rolledBack<Value>(db: Database, run: (tx: Database) => Promise<Value>): Promise<Value> {
  return atomically(db, async (tx) => {
    await execute(tx, 'savepoint drizzle_evm_read');
    const value = await run(tx);
    await execute(tx, 'rollback to savepoint drizzle_evm_read');
    return value;
  });
}

/** Runs `run` where Postgres refuses every write. A transaction of the caller's can write again afterwards. */
export function readOnly<Value>(db: Database, run: (tx: Database) => Promise<Value>): Promise<Value> {
  return rolledBack(db, async (tx) => {
    await execute(tx, 'set local transaction_read_only = on');
    return run(tx);
  });
}

/** Otherwise the server would finish a rewrite for a killed client, holding the lock, only to roll it back. */
const NOTICE_A_DEAD_CLIENT = `do $$ begin
  if version() !~* 'emscripten|wasm' then set local client_connection_check_interval = 1000; end if;
exception when invalid_parameter_value or undefined_object then null; end $$`;

/** A transaction in which each statement sees every committed row, and waits for a lock no longer than this. */
export function writing<Value>(db: Database, timeoutMs: number, run: (tx: Database) => Promise<Value>): Promise<Value> {
  return atomically(db, async (tx) => {
    await execute(tx, 'set transaction isolation level read committed');
    await execute(tx, NOTICE_A_DEAD_CLIENT);
    return withSettings(tx, { row_security: 'off', lock_timeout: String(timeoutMs) }, () => run(tx));
  });
}

/** The driver's message alone: Drizzle's holds the whole query, and the detail can hold a whole row. */
export function databaseError(thrown: unknown, errorPrefix: string): EvmError {
  if (thrown instanceof EvmError) return thrown;
  const cause = driverError(thrown);
  const message = cause instanceof Error ? cause.message || cause.name : String(cause);
  return new EvmError('database_error', `${errorPrefix}: ${printable(message)}`, { cause });
}
