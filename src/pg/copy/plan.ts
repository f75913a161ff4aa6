import { type Column, getTableColumns } from 'drizzle-orm';
import { getTableConfig, type PgTable } from 'drizzle-orm/pg-core';
import { isNeverInserted, storedName } from '../../columns/drizzle-versions.js';
import { type CopyDriver, copyDriver } from '../../drivers/copy.js';
import { type Database, driverError } from '../../drivers/database.js';
import { printable } from '../../types/describe.js';
import { EvmError, locate } from '../../types/errors.js';
import type { FieldEncoder } from './binary-fields.js';
import { readTable, type StoredColumn } from './catalog.js';
import { columnEncoder } from './column-encoder.js';

export type OnConflict = 'error' | 'ignore' | 'update';

export interface PlannedColumn extends StoredColumn {
  /** The property of a row that holds the value. */
  readonly key: string;
  readonly quoted: string;
  readonly column: Column;
  readonly encode: FieldEncoder | undefined;
  /** What Drizzle calls for a row that leaves the column out. */
  readonly fill: (() => unknown) | undefined;
}

/** All that is known about a load before its first row. */
export interface Plan {
  readonly tx: Database;
  readonly name: string;
  readonly quoted: string;
  readonly onConflict: OnConflict;
  readonly columns: readonly PlannedColumn[];
  /** Each unique key, as positions in `columns`, the primary key first. */
  readonly keys: readonly (readonly number[])[];
  /** `undefined` where every row must go by INSERT. */
  readonly driver: CopyDriver | undefined;
}

/** One row, by position in the plan's columns. The same object serves every row in turn. */
export interface Row {
  /** Counted from 1. */
  number: number;
  /** `undefined` stands for the database's default. */
  readonly values: unknown[];
  /** Whether the row itself had the value, as against a `$defaultFn`. */
  readonly given: boolean[];
}

export const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;

export function quotedName(table: PgTable): string {
  const { schema, name } = getTableConfig(table);
  return schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`;
}

export async function planLoad(tx: Database, table: PgTable, onConflict: OnConflict): Promise<Plan> {
  const quoted = quotedName(table);
  const stored = await readTable(tx, quoted);
  const columns = Object.entries(getTableColumns(table) as Record<string, Column>)
    .filter(([, column]) => !isNeverInserted(column))
    .map(([key, column]): PlannedColumn => {
      const name = storedName(tx, column);
      // Postgres cuts a longer name at 63 bytes.
      const found = stored.columns.find(
        (it) =>
          it.name === name ||
          (Buffer.byteLength(it.name) > 59 && Buffer.byteLength(name) > 63 && name.startsWith(it.name)),
      );
      if (!found)
        throw new EvmError('not_found', `the table ${quoted} has no column ${quote(name)}. Has its migration run?`);
      const fill = column.defaultFn ?? (column.default ? undefined : column.onUpdateFn);
      return { ...found, key, quoted: quote(name), column, encode: columnEncoder(column, found), fill };
    });
  if (onConflict === 'update' && stored.keys.length === 0) {
    throw new EvmError('invalid_argument', `onConflict 'update' needs a primary or unique key, and ${quoted} has none`);
  }
  const keys = stored.keys
    .map((names) => names.map((name) => columns.findIndex((column) => column.name === name)))
    .filter((positions) => !positions.includes(-1));
  const driver = stored.takesCopy ? copyDriver(tx) : undefined;
  return { tx, name: getTableConfig(table).name, quoted, onConflict, columns, keys, driver };
}

/** An error of the database or of a column, with the row and the column that it concerns, as far as they are known. */
export function loadError(plan: Plan, thrown: unknown, row?: number, column?: string): EvmError {
  const cause = driverError(thrown) as Error & { column?: string; column_name?: string; detail?: string };
  const name = column ?? cause.column ?? cause.column_name;
  const place = (row === undefined ? '' : `row ${row}, `) + (name ? `${plan.name}.${name}` : plan.name);
  if (cause instanceof EvmError) return locate(cause, place);
  return new EvmError('database_error', printable(`${place}: ${cause.message}`), { cause });
}
