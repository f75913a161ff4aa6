import { type Column, getTableColumns } from 'drizzle-orm';
import { getTableConfig, type PgTable } from 'drizzle-orm/pg-core';
import type { CopyDriver } from '../../drivers/copy.js';
import type { Database } from '../../drivers/database.js';
import { copyDriver } from '../../drivers/registry.js';
import { isNeverInserted, specOf, storedName } from '../../drizzle/column.js';
import { redirected } from '../../drizzle/redirect.js';
import { quotedName, quoteName } from '../../drizzle/sql-names.js';
import { EvmError } from '../../types/errors.js';
import { storageOf } from '../../types/storage.js';
import { byteaNowError, stillTextError } from '../../with-evm/storage-errors.js';
import { isAdopting } from '../../with-evm/with-evm.js';
import { readTable, type StoredColumn } from './catalog.js';
import { type ColumnEncoder, columnEncoder } from './column-encoder.js';

export type OnConflict = 'error' | 'ignore' | 'update';

/** What the Drizzle table alone says of a column. */
export interface WrittenColumn {
  /** The property of a row that holds the value. */
  readonly key: string;
  readonly column: Column;
  /** The column as the encoder of a value that it has already converted. */
  readonly asMapped: Column;
  /** What Drizzle calls for a row that leaves the column out. */
  readonly fill: (() => unknown) | undefined;
}

export interface PlannedColumn extends WrittenColumn, StoredColumn, ColumnEncoder {
  readonly quoted: string;
}

export interface Key {
  /** In the plan's columns. */
  readonly positions: readonly number[];
  /** True for NULLS NOT DISTINCT. */
  readonly nullsMeet: boolean;
}

/** All that is known about a load before its first row. */
export interface Plan {
  readonly tx: Database;
  readonly name: string;
  readonly quoted: string;
  readonly onConflict: OnConflict;
  readonly columns: readonly PlannedColumn[];
  /** The keys of the Drizzle table, with those of columns that are never written. */
  readonly rowKeys: readonly string[];
  /** Each unique key, the primary key first. */
  readonly keys: readonly Key[];
  readonly hasRowTriggers: boolean;
  /** The rows of an array are all made already, so no value changes while it waits to be sent. */
  readonly fromArray: boolean;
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

export function writtenColumn(key: string, column: Column): WrittenColumn {
  const asMapped = Object.create(column, { mapToDriverValue: { value: (mapped: unknown) => mapped } }) as Column;
  return { key, column, asMapped, fill: column.defaultFn ?? (column.default ? undefined : column.onUpdateFn) };
}

export async function planLoad(
  tx: Database,
  table: PgTable,
  onConflict: OnConflict,
  fromArray: boolean,
): Promise<Plan> {
  const quoted = redirected(tx, quotedName(table));
  const adopting = isAdopting(tx);
  // So that no column is converted between the plan and the load.
  if (adopting) await tx.execute(`lock table ${quoted} in row exclusive mode`);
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
        throw new EvmError('not_found', `the table ${quoted} has no column ${quoteName(name)}. Has its migration run?`);
      const spec = specOf(column);
      const storage = spec && storageOf(spec.type);
      if (storage === 'bytea' && /^(text|varchar|bpchar)$/.test(found.type)) throw stillTextError(column);
      if (storage && storage !== 'bytea' && found.type === 'bytea' && !adopting) throw byteaNowError(column);
      const { encode, pending } = columnEncoder(column, found);
      return { ...found, ...writtenColumn(key, column), quoted: quoteName(name), encode, pending };
    });
  if (onConflict === 'update' && stored.keys.length === 0) {
    throw new EvmError('invalid_argument', `onConflict 'update' needs a primary or unique key, and ${quoted} has none`);
  }
  const keys = stored.keys
    .map(({ names, nullsMeet }) => ({
      nullsMeet,
      positions: names.map((name) => columns.findIndex((column) => column.name === name)),
    }))
    .filter(({ positions }) => !positions.includes(-1));
  const driver = stored.takesCopy ? copyDriver(tx) : undefined;
  const { name } = getTableConfig(table);
  const rowKeys = Object.keys(getTableColumns(table));
  const { hasRowTriggers } = stored;
  return { tx, name, quoted, onConflict, columns, rowKeys, keys, hasRowTriggers, fromArray, driver };
}
