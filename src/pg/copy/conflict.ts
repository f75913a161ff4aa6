import { type SQL, type SQLChunk, sql } from 'drizzle-orm';
import { isJson, specOf } from '../../drizzle/column.js';
import { isSql } from '../../drizzle/tree.js';
import type { Key, Plan, PlannedColumn, WrittenColumn } from './plan.js';

/** The key that an update meets on: the first one whose columns the rows all give. */
export function conflictKey(plan: Plan, given: readonly boolean[]): Key | undefined {
  if (plan.onConflict !== 'update') return undefined;
  return plan.keys.find(({ positions }) => positions.every((position) => given[position]));
}

export function namesAt(plan: Plan, positions: readonly number[]): string {
  return positions.map((position) => plan.columns[position]?.quoted).join(', ');
}

/** A value that its column has converted already, as `db.insert` would send it. */
export function cell({ column, asMapped }: WrittenColumn, mapped: unknown): SQLChunk {
  if (mapped === undefined) return sql`default`;
  if (isSql(mapped)) return mapped;
  const spec = specOf(column);
  if (!spec || !isJson(spec) || mapped === null) return sql.param(mapped, asMapped);
  // Bun's SQL would encode JSON text a second time, and store a JSON string.
  return sql`${String(mapped)}::text::${sql.raw(spec.type.sqlType)}`;
}

function updatedCell(planned: PlannedColumn, value: unknown): SQLChunk {
  const isPlain = value !== undefined && value !== null && !isSql(value);
  return cell(planned, isPlain ? (planned.column.mapToDriverValue(value) ?? null) : value);
}

/** An update sets the columns that the rows give, and those with `$onUpdate`. The others keep what they hold. */
export function conflictClause(plan: Plan, given: readonly boolean[]): SQL {
  if (plan.onConflict === 'ignore') return sql` on conflict do nothing`;
  const key = conflictKey(plan, given);
  if (!key) return sql``;
  const assignments = plan.columns.flatMap((planned, position) => {
    const name = sql.raw(planned.quoted);
    if (given[position]) return [sql`${name} = excluded.${name}`];
    return planned.column.onUpdateFn ? [sql`${name} = ${updatedCell(planned, planned.column.onUpdateFn())}`] : [];
  });
  return sql` on conflict (${sql.raw(namesAt(plan, key.positions))}) do update set ${sql.join(assignments, sql`, `)}`;
}

/** Whether one ON CONFLICT clause serves both rows. */
export function sameClause(plan: Plan, a: readonly boolean[], b: readonly boolean[]): boolean {
  return plan.onConflict !== 'update' || a.every((given, position) => given === b[position]);
}

/** Runs a statement, and returns how many rows it wrote, if the driver says. */
export async function rowsAffected(tx: Plan['tx'], statement: SQL): Promise<number | undefined> {
  const result = (await tx.execute(statement)) as { rowCount?: number; affectedRows?: number; count?: number };
  return result.rowCount ?? result.affectedRows ?? result.count;
}

/** Runs an INSERT of `rows` rows, and returns how many count as written. */
export async function countInsert(plan: Plan, insert: SQL, rows: number, tx: Plan['tx'] = plan.tx): Promise<number> {
  const affected = await rowsAffected(tx, insert);
  // An update writes every row in turn, even where a later one with the same key replaces it.
  return plan.onConflict === 'update' ? rows : (affected ?? rows);
}
