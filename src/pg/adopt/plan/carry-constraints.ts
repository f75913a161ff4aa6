// Foreign keys, the user's CHECKs, and ours.

import { type SQL, sql } from 'drizzle-orm';
import { PgDialect } from 'drizzle-orm/pg-core';
import { checkCondition, checkName } from '../../../columns/checks.js';
import { withDigest } from '../../../columns/names.js';
import type { Database } from '../../../drivers/database.js';
import { printableName, quoteText } from '../../../drizzle/sql-names.js';
import { withStorage } from '../../../types/storage.js';
import { type Constraint, hasCondition, isOurCheck, readConstraints } from '../catalog/constraints.js';
import { label, tableLabel } from '../catalog/names.js';
import { roots, type StoredColumn, tableSql } from '../catalog/stored-column.js';
import { isBuiltIn, type TargetColumn } from '../select/target.js';
import { requote } from '../sql-text.js';
import { keepsMeaning } from './expressions.js';
import { type Change, retypedIn, type Step } from './steps.js';

const drop = (table: Pick<Constraint, 'schema' | 'table'>, name: string, ifExists: string = ''): string =>
  `alter table ${tableSql(table)} drop constraint ${ifExists}${printableName(name)};`;

function restoreComment({ name, comment, ...table }: Constraint): string[] {
  return comment === null
    ? []
    : [`comment on constraint ${printableName(name)} on ${tableSql(table)} is ${quoteText(comment)};`];
}

function carry(constraint: Constraint, change: Change): Step {
  const columns = retypedIn(change, constraint).filter(({ position }) => constraint.positions.includes(position));
  if (constraint.isInherited) return {};
  if (constraint.kind === 'f') {
    // Either end may be the one that changes, and both are among the tied columns.
    const { referencedId, referenced } = constraint;
    const changesThere = change.retyped.some(
      ({ tableId, position }) => tableId === referencedId && referenced?.includes(position),
    );
    if (columns.length === 0 && !changesThere) return {};
    const add = `add constraint ${printableName(constraint.name)} ${requote(constraint.definition)}`;
    return {
      restates: [constraint.name],
      dropStatements: [drop(constraint, constraint.name)],
      restoreStatements: [`alter table ${tableSql(constraint)} ${add};`, ...restoreComment(constraint)],
    };
  }
  if (constraint.condition === null || keepsMeaning(constraint.condition, columns)) return {};
  return {
    obstacle: `CHECK ${label(constraint.name)} on ${tableLabel(constraint)} is written for the old type`,
    object: { catalog: 'pg_constraint', id: constraint.id },
  };
}

export const render = (query: SQL): string => new PgDialect().sqlToQuery(query).sql;

/** The type's CHECK on a value, which is the column itself unless given. */
export function conditionOf(column: TargetColumn, value: string = printableName(column.column)): string | undefined {
  const condition = checkCondition(column, sql.raw(value));
  return condition && render(condition);
}

/** What a validated CHECK of text storage shows of every row: hex of the right width, and perhaps its letter case. */
export interface Proof {
  readonly check: string;
  readonly isLowerCase: boolean;
}

export async function proofOf(
  tx: Database,
  column: TargetColumn,
  constraints: readonly Constraint[],
): Promise<Proof | undefined> {
  if (column.family !== 'text' || column.type.sqlType !== 'bytea' || !isBuiltIn(column.type)) return undefined;
  for (const check of constraints) {
    if (!isOurCheck(check, column) || !check.isValid || check.definition.endsWith('NO INHERIT')) continue;
    for (const storage of column.type.name === 'address' ? (['text', 'checksummed'] as const) : (['text'] as const)) {
      const condition = conditionOf({ ...column, type: withStorage(column.type, storage) });
      if (condition && (await hasCondition(tx, check, condition)))
        return { check: check.name, isLowerCase: storage === 'text' };
    }
  }
  return undefined;
}

export interface ConstraintPlan {
  readonly steps: readonly Step[];
  /** For each column that gets a CHECK. */
  readonly checks: ReadonlyMap<StoredColumn, { readonly name: string; readonly clause: string }>;
  /** For each column that goes from checked text to bytes. */
  readonly proofs: ReadonlyMap<StoredColumn, Proof>;
}

export async function carryConstraints(tx: Database, change: Change): Promise<ConstraintPlan> {
  const constraints = await readConstraints(tx, change.columns);
  const checks = new Map<StoredColumn, { name: string; clause: string }>();
  const proofs = new Map<StoredColumn, Proof>();
  const replaced: Constraint[] = [];
  const drops: Step[] = [];
  const taken = new Set<string>();
  for (const column of roots(change.columns)) {
    const condition = column.hasCheck && conditionOf(column);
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
    const old = constraints.filter((each) => (each === holder(name) && isOurs(each)) || isOurCheck(each, column));
    replaced.push(...old);
    // A migration may run where the column has its CHECK already, or has none yet.
    const names = new Set([...old.map((each) => each.name), ...(condition ? [name] : [])]);
    drops.push({ dropStatements: [...names].map((each) => drop(column, each, 'if exists ')) });
    if (condition) checks.set(column, { name, clause: `add constraint ${printableName(name)} check (${condition})` });
    const proof = await proofOf(tx, column, constraints);
    if (proof) proofs.set(column, proof);
  }
  const carried = constraints.filter((each) => !replaced.includes(each)).map((each) => carry(each, change));
  return { steps: [...carried, ...drops.toReversed()], checks, proofs };
}
