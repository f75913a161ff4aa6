// A migration meets rows that no audit saw, so its SQL validates them.

import { printableName, quoteText } from '../../../drizzle/sql-names.js';
import { isStoredAsText, type Storage, storageOf } from '../../../types/storage.js';
import { columnLabel, label } from '../catalog/names.js';
import { isSameColumn, type StoredColumn, tableName, tableSql } from '../catalog/stored-column.js';
import { conditionOf } from '../plan/carry-constraints.js';
import type { Plan } from '../plan/plan.js';
import { hasType, type TargetColumn } from '../select/target.js';
import { isValidSql } from './cast-sql.js';
import { checksumGuard } from './checksum-sql.js';

/** The spelling that the column's text must already have, if it stays text and is not respelt. */
function requiredStorage({ respelt }: Plan, column: TargetColumn): Storage | undefined {
  const isKept = hasType(column, column.type) && !respelt.some((each) => isSameColumn(each, column));
  return isKept && isStoredAsText(column.type) ? storageOf(column.type) : undefined;
}

export function hasChecksums(plan: Plan, column: TargetColumn): boolean {
  const isLowerCase = plan.proofs.get(column)?.isLowerCase || requiredStorage(plan, column) === 'text';
  return column.family === 'text' && column.type.name === 'address' && !isLowerCase;
}

function invalidRowSql(plan: Plan, column: TargetColumn): string {
  const stored = `source.${printableName(column.column)}`;
  const check = requiredStorage(plan, column) && conditionOf(column, stored);
  if (check) return `not (${check})`;
  const fails = (value: string): string => `${value} is not null and not (${isValidSql(column, value)})`;
  return column.dimensions
    ? `exists (select from unnest(${stored}) item (element) where ${fails('item.element')})`
    : fails(stored);
}

/** Statements that fail, and name a row, if one of those that meet `where` does not fit. None for what a CHECK has proved. */
export function rowGuard(plan: Plan, column: TargetColumn, where: string): string[] {
  const message = `${columnLabel(column)} has no valid ${label(column.type.name)} in the row with the ctid `;
  const shape = [
    `select source.ctid into bad_row from ${tableSql(column)} source where ${where} and ${invalidRowSql(plan, column)} limit 1;`,
    `if found then raise data_exception using message = ${quoteText(message)} || bad_row || '. "drizzle-evm audit" lists all such rows'; end if;`,
  ];
  return [
    ...(plan.proofs.has(column) ? [] : shape),
    ...(hasChecksums(plan, column)
      ? checksumGuard(column, where, requiredStorage(plan, column) === 'checksummed')
      : []),
  ];
}

/** The guards read the columns as the types that they had, and would blame the rows for any other. */
export function typeGuard(columns: readonly StoredColumn[]): string[] {
  const rows = columns.map(
    (each) => `(${tableName(each)}, ${quoteText(each.column)}, to_regtype(${quoteText(each.sqlType)}))`,
  );
  return [
    "select string_agg(format('%s.%I is %s', attrelid::regclass, attname, atttypid::regtype), ', ') into drift",
    `from pg_attribute join (values ${rows.join(', ')}) written on (attrelid, attname) = (column1, column2)`,
    "where replace(format_type(atttypid, null), 'character varying', 'text') <> coalesce(replace(format_type(column3, null), 'character varying', 'text'), '');",
    "if drift is not null then raise datatype_mismatch using message = 'the migration was written for other types, and here ' || drift; end if;",
  ];
}
