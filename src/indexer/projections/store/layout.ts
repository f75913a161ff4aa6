// Whether a table's rows can be kept in memory, and what the store must then know of each column.
import { type Column, getTableColumns, type SQL, sql } from 'drizzle-orm';
import type { Database } from '../../../drivers/database.js';
import { storedName } from '../../../drizzle/column.js';
import { quoteName } from '../../../drizzle/sql-names.js';
import { uncachedSelect } from '../../../drizzle/uncached-select.js';
import { FIXED_DEFAULT } from '../../../pg/copy/catalog.js';
import type { CatalogColumn, Description } from '../tables/description.js';
import { toValue } from '../upsert/rows.js';
import type { Field, Target } from '../upsert/target.js';
import { rulesOf, type ValueRules } from './values.js';

/** A row in memory: for each key of the Drizzle table, a null or what the column's rules keep. */
export type KeptRow = Readonly<Record<string, unknown>>;

export interface StoreColumn {
  /** Its key in a row. */
  readonly key: string;
  readonly quoted: string;
  readonly column: Column;
  readonly stored: CatalogColumn;
  readonly rules: ValueRules;
  /** Missing for a generated column. */
  readonly field: Field | undefined;
  /** Whether a unique key other than the primary one reads it. */
  readonly isUnique: boolean;
}

export interface WrittenColumn extends StoreColumn {
  readonly field: Field;
}

export interface Layout {
  readonly target: Target;
  readonly columns: readonly StoreColumn[];
  /** All but the generated ones, by their fields' positions. */
  readonly written: readonly WrittenColumn[];
  readonly key: readonly WrittenColumn[];
  readonly hasKeyActions: boolean;
}

/** A default that is the same for every row of this transaction. */
export interface Default {
  readonly kept: unknown;
  readonly text: string;
}

/** `undefined` where Postgres must see each write as it is made, or only Postgres can tell which keys are one. */
export function layoutOf(db: Database, target: Target, description: Description): Layout | undefined {
  const { constraints, hasRowTriggers, hasStatementEffects, hasKeyActions, printsExactly } = description;
  const unique = constraints.filter(({ kind }) => kind === 'unique').flatMap(({ columns }) => columns);
  const columns = Object.entries<Column>(getTableColumns(target.table)).map(([key, column]) => {
    const name = storedName(db, column);
    const stored = description.columns.find((each) => each.name === name);
    const field = target.fields.find((each) => each.key === key);
    const isUnique = unique.includes(name);
    if (!stored || stored.isDomain || stored.isComputed === Boolean(field) || (isUnique && !field)) return undefined;
    const rules = rulesOf(column, stored, printsExactly, (input) => toValue(target, field as Field, input).text);
    return rules && { key, quoted: quoteName(name), column, stored, rules, field, isUnique };
  });
  // A column that Drizzle does not know would keep its value where a row is deleted and set again.
  if (!columns.every((each) => each !== undefined) || columns.length !== description.columns.length) return undefined;
  if (hasRowTriggers || hasStatementEffects || unique.includes(null)) return undefined;
  const written = columns.filter((each): each is typeof each & WrittenColumn => each.field !== undefined);
  const key = written.filter(({ field }) => field.isKey);
  const isSameKey =
    key.length === description.key.length && key.every(({ stored }) => description.key.includes(stored.name));
  if (!isSameKey || !key.every(({ rules }) => rules.canBeKey)) return undefined;
  return { target, columns, written, key, hasKeyActions };
}

/** The fields of a select that gives rows as they are kept. */
export function selectionOf({ columns }: Layout): Record<string, Column | SQL> {
  return Object.fromEntries(
    columns.map(({ key, column, rules }) => [key, rules.keepsText ? sql`${column}::text` : column]),
  );
}

/** Asks Postgres for them. A column with any other default is missing. */
export async function fixedDefaults(tx: Database, { written }: Layout): Promise<Map<StoreColumn, Default>> {
  const fixed = written.filter(({ stored }) => FIXED_DEFAULT.test(stored.expression ?? ''));
  if (fixed.length === 0) return new Map();
  const fields = fixed.flatMap(({ column, stored, rules }, at) => {
    const value = (cast: string): SQL => sql.raw(`(${stored.expression})::${stored.sqlType}${cast}`);
    return [
      [`kept${at}`, rules.keepsText ? value('::text') : value('').mapWith(column)],
      [`text${at}`, value('::text')],
    ];
  });
  const [row = {}] = await uncachedSelect<KeptRow>(tx, sql`(select) one`, undefined, Object.fromEntries(fields));
  return new Map(fixed.map((each, at) => [each, { kept: row[`kept${at}`], text: row[`text${at}`] as string }]));
}
