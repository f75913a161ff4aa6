// The table of an upsert as Drizzle declares it, and the part that each column plays.
import { type Column, getTableColumns, getTableName } from 'drizzle-orm';
import { getTableConfig, type PgTable } from 'drizzle-orm/pg-core';
import { isTransaction } from '../../../drivers/connection/transaction.js';
import type { Database } from '../../../drivers/database.js';
import { isNeverInserted, storedName } from '../../../drizzle/column.js';
import { quotedName, quoteName } from '../../../drizzle/sql-names.js';
import { type WrittenColumn, writtenColumn } from '../../../pg/copy/plan.js';
import { EvmError } from '../../../types/errors.js';

/** How a column adds. `client` is for a custom type that Postgres cannot add, such as a number stored as text. */
export type Arithmetic = 'integer' | 'decimal' | 'float' | 'client';

interface Declared extends WrittenColumn {
  /** Among the target's fields, and so in a row. */
  readonly position: number;
  readonly isKey: boolean;
  readonly sqlType: string;
}

export interface Field extends Declared {
  readonly name: string;
  readonly quoted: string;
  /** Set if the column is in `add`. */
  readonly arithmetic: Arithmetic | undefined;
}

export interface Target {
  readonly table: PgTable;
  readonly name: string;
  readonly quoted: string;
  /** The columns that can be written. */
  readonly fields: readonly Field[];
  readonly key: readonly Field[];
  readonly addsInClient: boolean;
  readonly isOfTransaction: boolean;
}

/** Kept, since `getTableConfig` builds every constraint anew. */
const declarations = /* @__PURE__ */ new WeakMap<PgTable, { quoted: string; columns: Declared[] }>();

function declarationOf(table: PgTable): { quoted: string; columns: Declared[] } {
  const known = declarations.get(table);
  if (known) return known;
  const keyNames = getTableConfig(table).primaryKeys[0]?.columns.map(({ name }) => name) ?? [];
  const isKey = (column: Column): boolean => column.primary || keyNames.includes(column.name);
  const columns = Object.entries(getTableColumns(table))
    .filter(([, column]) => isKey(column) || !isNeverInserted(column))
    .map(([key, column], position) => ({
      ...writtenColumn(key, column),
      position,
      isKey: isKey(column),
      sqlType: column.getSQLType(),
    }));
  const declaration = { quoted: quotedName(table), columns };
  declarations.set(table, declaration);
  return declaration;
}

/** False for a custom type that scales its values, as from dollars to cents. */
function storesOneAsOne(column: Column): boolean {
  return [1n, 1].some((one) => {
    try {
      return Number(column.mapToDriverValue(one)) === 1;
    } catch {
      return false;
    }
  });
}

export function arithmeticOf(sqlType: string): Arithmetic {
  if (/^(smallint|integer|bigint|int[248]?|(small|big)?serial)$/i.test(sqlType)) return 'integer';
  if (/^(numeric|decimal) ?(\(.*\))?$/i.test(sqlType)) return 'decimal';
  return /^(real|double precision|float[48]?)$/i.test(sqlType) ? 'float' : 'client';
}

function newTarget(db: Database, table: PgTable, add: readonly string[]): Target {
  const { quoted, columns } = declarationOf(table);
  const name = getTableName(table);
  if (!columns.some(({ isKey }) => isKey))
    throw new EvmError('invalid_argument', `expected a table with a primary key, got ${name}`);
  if (!Array.isArray(add) || !add.every((added) => columns.some(({ key, isKey }) => key === added && !isKey)))
    throw new EvmError('invalid_argument', `upsert expected columns of ${name} outside its key as add`);
  const fields = columns.map(({ key, column, asMapped, fill, position, isKey, sqlType }): Field => {
    const name = storedName(db, column);
    let arithmetic: Arithmetic | undefined;
    if (add.includes(key)) arithmetic = storesOneAsOne(column) ? arithmeticOf(sqlType) : 'client';
    return { key, column, asMapped, fill, position, isKey, sqlType, name, quoted: quoteName(name), arithmetic };
  });
  const addsInClient = fields.some(({ arithmetic }) => arithmetic === 'client');
  return {
    table,
    name,
    quoted,
    fields,
    key: fields.filter(({ isKey }) => isKey),
    addsInClient,
    isOfTransaction: isTransaction(db),
  };
}

const targets = /* @__PURE__ */ new WeakMap<Database, WeakMap<PgTable, Map<string, Target>>>();

/** The same object for each call with these arguments. */
export function targetOf(db: Database, table: PgTable, add: readonly string[]): Target {
  if (!Array.isArray(add)) return newTarget(db, table, add);
  const ofDatabase = targets.get(db) ?? new WeakMap<PgTable, Map<string, Target>>();
  const ofTable = ofDatabase.get(table) ?? new Map<string, Target>();
  const name = add.join('\0');
  const known = ofTable.get(name);
  if (known) return known;
  const target = newTarget(db, table, add);
  targets.set(db, ofDatabase.set(table, ofTable.set(name, target)));
  return target;
}
