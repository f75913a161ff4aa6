import type { Database } from '../../../drivers/database.js';
import { printableName } from '../../../drizzle/sql-names.js';
import { EvmError } from '../../../types/errors.js';
import type { TypeDefinition } from '../../../types/evm-type.js';
import { type Names, refuseNearMisses } from '../../../types/option-names.js';
import { MAX_INT32, wholeNumber } from '../../../types/whole-number.js';
import { readIndexes } from '../catalog/indexes.js';
import { columnLabel, label } from '../catalog/names.js';
import { findColumn, type StoredColumn, tableSql, withDescendants } from '../catalog/stored-column.js';
import { familyOf, requireReadable, resolveTarget, type TargetColumn } from '../select/target.js';
import { databaseError, readOnly, select, withSettings } from '../session.js';
import { findCollisions } from './collisions.js';
import type { AuditReport } from './report.js';
import { rowNames } from './row-names.js';
import { type ScanOptions, scanValues } from './scan.js';

/**
 * The options of `auditColumn`.
 *
 * @example
 * await auditColumn(db, 'payments', 'payer', { as: 'address', examples: 20 });
 */
export interface AuditOptions {
  /** A type, its Solidity name, or `'hash'`. For an array column, the type of an element. */
  readonly as: string | TypeDefinition<unknown, unknown>;
  /** The table's schema. Without it, the table is a name on the search path, or `schema.table`. */
  readonly schema?: string | undefined;
  /** The most example rows for each finding. 5 unless given. */
  readonly examples?: number | undefined;
}

export const AUDIT_NAMES: Names = {
  schema: 'schemaName tableSchema searchPath',
  examples: 'maxExamples exampleCount',
};

export const exampleCount = ({ examples = 5 }: Pick<AuditOptions, 'examples'>): number =>
  wholeNumber('examples', examples, 0, MAX_INT32);

async function requireEveryRow(tx: Database, column: StoredColumn): Promise<void> {
  const hidden = await select(tx, `select 1 where row_security_active(${column.tableId}::oid)`);
  if (hidden.length === 0) return;
  const remedy = 'Connect as a role that bypasses it, such as the owner when it is not forced';
  throw new EvmError('database_error', `row-level security may hide rows of ${columnLabel(column)}. ${remedy}`);
}

export interface AuditRequest extends Pick<ScanOptions, 'type' | 'examples' | 'where' | 'onMisspelt'> {
  /** The columns that change with this one, which can share a unique key with it. */
  readonly tied?: readonly TargetColumn[];
}

/** With `where`, only those rows are validated, and no collisions are looked for. */
export async function auditStored(tx: Database, column: StoredColumn, request: AuditRequest): Promise<AuditReport> {
  const { type, examples, tied, where } = request;
  let hasOtherSpellings = false;
  const onMisspelt = (text: string): boolean => {
    hasOtherSpellings = true;
    return request.onMisspelt?.(text) ?? false;
  };
  await requireEveryRow(tx, column);
  const tree = await withDescendants(tx, column);
  const indexes = await readIndexes(tx, tree);
  // Turns a policy into an error where the check above cannot see it, as behind a view.
  return withSettings(tx, { row_security: 'off' }, async () => {
    const scanned = await scanValues(tx, column, { ...request, onMisspelt, names: rowNames(column, indexes) });
    const findings = [...scanned.findings];
    // Only text has several spellings of one value.
    const merges =
      column.family === 'text' && !where && (hasOtherSpellings || ![undefined, 'text'].includes(familyOf(type)));
    for (const member of merges ? tree : []) {
      const changing = (tied ?? tree.map((each) => ({ ...each, type, hasCheck: false }))).filter(
        ({ tableId, family }) => tableId === member.tableId && family === 'text',
      );
      for (const index of indexes) {
        const coveredByParent = index.isPartition && member.tableId !== column.tableId;
        if (index.tableId !== member.tableId || coveredByParent) continue;
        findings.push(...(await findCollisions(tx, index, { column: member, changing, indexes, examples })));
      }
    }
    const { schema, table, sqlType } = column;
    return { ok: findings.length === 0, schema, table, column: column.column, sqlType, ...scanned, findings };
  });
}

/** The report on a column that a validated CHECK has held to one spelling of valid values. It only counts the rows. */
export async function provedReport(tx: Database, stored: StoredColumn): Promise<AuditReport> {
  await requireEveryRow(tx, stored);
  const { schema, table, column, sqlType } = stored;
  const [{ rows, nulls } = { rows: 0, nulls: 0 }] = await select<{ rows: number; nulls: number }>(
    tx,
    `select count(*) as rows, count(*) - count(${printableName(column)}) as nulls from ${tableSql(stored)}`,
  );
  return { ok: true, schema, table, column, sqlType, rows, nulls, findings: [] };
}

/**
 * Finds the rows of an existing column that do not fit a type: those that `cast` refuses, hex stored as ASCII, and
 * those that would collide in a unique key. It streams, and writes nothing.
 *
 * @example
 * const { ok, findings } = await auditColumn(db, 'payments', 'payer', { as: 'address' });
 */
export async function auditColumn(
  db: Database,
  table: string,
  column: string,
  options: AuditOptions,
): Promise<AuditReport> {
  const type = resolveTarget(options?.as);
  refuseNearMisses('auditColumn', options, AUDIT_NAMES);
  const examples = exampleCount(options);
  try {
    return await readOnly(db, async (tx) => {
      const stored = await findColumn(tx, table, column, options.schema);
      requireReadable(stored, type);
      return auditStored(tx, stored, { type, examples });
    });
  } catch (error) {
    throw databaseError(error, `cannot audit ${label(table, column)}`);
  }
}
