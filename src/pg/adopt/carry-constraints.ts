// Foreign keys, the user's CHECKs, and ours.
import { type SQL, sql } from 'drizzle-orm';
import { PgDialect } from 'drizzle-orm/pg-core';
import { checkCondition, checkName } from '../../columns/checks.js';
import { withDigest } from '../../columns/names.js';
import type { Database } from '../../drivers/database.js';
import { keepsMeaning } from './expressions.js';
import { label, tableLabel } from './report.js';
import { selectDefinitions } from './session.js';
import { quoteName, quoteText, requote } from './sql-text.js';
import { type Change, retypedIn, type Step } from './steps.js';
import { type StoredColumn, tableIds, tableSql } from './stored-column.js';

interface Constraint {
  readonly name: string;
  readonly schema: string;
  readonly table: string;
  readonly tableId: string;
  readonly kind: string;
  readonly positions: readonly number[];
  readonly definition: string;
  readonly condition: string | null;
  readonly isInherited: boolean;
  readonly comment: string | null;
}

function readConstraints(tx: Database, columns: readonly StoredColumn[]): Promise<Constraint[]> {
  return selectDefinitions(
    tx,
    `select k.conname as name, n.nspname as schema, t.relname as table, t.oid::text as "tableId", k.contype as kind,
       coalesce(k.conkey, '{}') as positions, pg_get_constraintdef(k.oid) as definition,
       pg_get_expr(k.conbin, t.oid) as condition, k.conparentid <> 0 or k.coninhcount > 0 as "isInherited",
       obj_description(k.oid, 'pg_constraint') as comment
     from pg_constraint k join pg_class t on t.oid = k.conrelid join pg_namespace n on n.oid = t.relnamespace
     where k.conrelid in ${tableIds(columns)}
     order by n.nspname, t.relname, k.conname`,
  );
}

const drop = (constraint: Constraint): string =>
  `alter table ${tableSql(constraint)} drop constraint ${quoteName(constraint.name)};`;

function restoreComment({ name, comment, ...table }: Constraint): string[] {
  return comment === null
    ? []
    : [`comment on constraint ${quoteName(name)} on ${tableSql(table)} is ${quoteText(comment)};`];
}

function carry(constraint: Constraint, change: Change): Step {
  const columns = retypedIn(change, constraint).filter(({ position }) => constraint.positions.includes(position));
  if (constraint.isInherited) return {};
  if (constraint.kind === 'f') {
    // Either end may be the one that changes, and both are among the tied columns.
    const tied = change.columns.some(
      ({ tableId, position }) => tableId === constraint.tableId && constraint.positions.includes(position),
    );
    if (!tied || change.retyped.length === 0) return {};
    const add = `add constraint ${quoteName(constraint.name)} ${requote(constraint.definition)}`;
    return {
      before: [drop(constraint)],
      after: [`alter table ${tableSql(constraint)} ${add};`, ...restoreComment(constraint)],
    };
  }
  if (constraint.condition === null || keepsMeaning(constraint.condition, columns, change.type)) return {};
  return { obstacle: `CHECK ${label(constraint.name)} on ${tableLabel(constraint)} is written for the old type` };
}

export const render = (query: SQL): string => new PgDialect().sqlToQuery(query).sql;

export interface ConstraintPlan {
  readonly steps: readonly Step[];
  /** The `add constraint …` clause of each column that gets a CHECK. */
  readonly checks: ReadonlyMap<StoredColumn, string>;
}

export async function carryConstraints(tx: Database, change: Change): Promise<ConstraintPlan> {
  const constraints = await readConstraints(tx, change.columns);
  const checks = new Map<StoredColumn, string>();
  const replaced: Constraint[] = [];
  const taken = new Set<string>();
  for (const column of change.columns.filter(({ isInherited }) => !isInherited)) {
    const condition = checkCondition({ ...column, type: change.type }, sql.raw(quoteName(column.column)));
    const holder = (name: string): Constraint | undefined =>
      constraints.find((each) => each.tableId === column.tableId && each.name === name);
    const isOurs = (each: Constraint): boolean =>
      each.kind === 'c' && String(each.positions) === String(column.position);
    const usual = checkName(column.table, column.column);
    const other = holder(usual);
    // Two columns can share a snake-case name. `evmChecks` then gives the second a digest.
    const isTaken = taken.has(`${column.tableId} ${usual}`) || (other && !isOurs(other));
    const name = isTaken ? withDigest(usual, column.column) : usual;
    taken.add(`${column.tableId} ${name}`);
    const earlier = holder(name);
    if (earlier && isOurs(earlier)) replaced.push(earlier);
    if (condition) checks.set(column, `add constraint ${quoteName(name)} check (${render(condition)})`);
  }
  const steps = constraints.map((constraint) =>
    replaced.includes(constraint) ? { before: [drop(constraint)] } : carry(constraint, change),
  );
  return { steps, checks };
}
