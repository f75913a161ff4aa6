// A plan as SQL, in the parts that run/ sends one by one and migration.ts joins.

import { printableName } from '../../../drizzle/sql-names.js';
import { storageOf } from '../../../types/storage.js';
import { tableLabel } from '../catalog/names.js';
import { roots, rootTables, type StoredColumn, tableSql } from '../catalog/stored-column.js';
import { isRewritten, type Plan } from '../plan/plan.js';
import type { Request } from '../request.js';
import { newType, type TargetColumn } from '../select/target.js';
import { indent } from '../sql-text.js';
import type { Check } from '../survey.js';
import { castFunctions, castSql, decodeSql, SPELLINGS } from './cast-sql.js';
import { addSpellings, CREATE_SPELLINGS, checksumFunction } from './checksum-sql.js';
import { leftoverGuard } from './text-leftovers.js';
import { dropViews, RESTORE_VIEWS } from './views.js';

/** A part of the change, with a line for people. */
export interface Stage {
  readonly title?: string;
  readonly statements: readonly string[];
  /** Whether they need the settings `PORTABLE`. */
  readonly isPortable?: boolean;
  /** For statements that are long and much the same in every migration: the name and the purpose of their procedure. */
  readonly procedure?: { readonly name: string; readonly purpose: string; readonly parameter?: string | undefined };
}

/** The oldest transaction that may still write. Whatever it or a later one writes is `writtenSince` it. */
export const OLDEST_WRITER = '(pg_snapshot_xmin(pg_current_snapshot())::text::numeric % 4294967296)::text';
export const writtenSince = (xid: string): string => `age(source.xmin) <= age(${xid}::xid)`;

export const validate = ({ column, name }: Check): string =>
  `alter table ${tableSql(column)} validate constraint ${printableName(name)};`;

/** One statement for all the tables, at whose end foreign keys are checked. */
export function updateTogether(
  columns: readonly TargetColumn[],
  value: (column: TargetColumn) => string,
  differs: (column: TargetColumn) => string,
): string[] {
  const [first, ...others] = rootTables(columns).map((table) => {
    const own = columns.filter(({ tableId }) => tableId === table.tableId);
    const sets = own.map((column) => `${printableName(column.column)} = ${value(column)}`);
    return `update ${tableSql(table)} set ${sets.join(', ')} where ${own.map(differs).join(' or ')}`;
  });
  const before = others.map((update, at) => `respelt_${at} as (${update})`);
  // A table with checks of its foreign keys still pending could not be altered.
  return [`${before.length ? `with ${before.join(',\n')}\n` : ''}${first};`, 'set constraints all immediate;'];
}

export const isMisspeltSql = (column: TargetColumn): string =>
  `${printableName(column.column)}::text collate "C" <> (${castSql(column)})::text`;

/** A migration cannot commit, so it respells under the locks. */
function respell({ respelt }: Plan): string[] {
  return respelt.length ? updateTogether(respelt, castSql, isMisspeltSql) : [];
}

/** One statement for each table, so that it is rewritten once. */
function alterTable(plan: Plan, table: StoredColumn, { defersValidation }: Request): Stage {
  const columns = roots(plan.columns).filter(({ tableId }) => tableId === table.tableId);
  const validity = defersValidation && !isRewritten(plan, table) ? ' not valid' : '';
  const clauses = columns.flatMap((column) => {
    const value = plan.proofs.has(column) ? decodeSql(column) : castSql(column);
    const settings = plan.alterClauses.flatMap((each) => (each.column === column ? each.clauses : []));
    const check = plan.checks.get(column);
    return [
      ...(plan.retyped.includes(column)
        ? [`alter column ${printableName(column.column)} type ${newType(column)} using ${value}`]
        : []),
      ...(plan.widened.includes(column) ? [`alter column ${printableName(column.column)} type text`] : []),
      ...settings,
      ...(check ? [check.clause + validity] : []),
    ];
  });
  const statements =
    clauses.length > 0 ? [`alter table ${tableSql(table)}`, ...indent([`${clauses.join(',\n')};`])] : [];
  return { ...(isRewritten(plan, table) && { title: `Rewriting ${tableLabel(table)}` }), statements };
}

/** The temporary functions and tables that the change needs. */
export interface Tools {
  /** Needs no lock. */
  readonly create: readonly string[];
  /** Under the locks, for the rows that meet this condition, having been written since `create` began. */
  update(recent: string): string[];
  readonly drop: readonly string[];
}

export function toolsFor(plan: Plan, needsChecksums: boolean = false): Tools {
  const converted = [...roots(plan.retyped).filter((column) => !plan.proofs.has(column)), ...plan.respelt];
  const spelt = converted.filter(({ type }) => storageOf(type) === 'checksummed');
  const needed = [...converted.flatMap(castFunctions), ...(spelt.length || needsChecksums ? [checksumFunction()] : [])];
  const functions = [...new Map(needed.map((each) => [each.signature, each])).values()];
  return {
    create: [
      ...(spelt.length ? [CREATE_SPELLINGS] : []),
      ...functions.map(({ create }) => create),
      ...spelt.flatMap((column) => addSpellings(column)),
    ],
    update: (recent) => spelt.flatMap((column) => addSpellings(column, recent)),
    drop: [
      ...functions.map(({ signature }) => `drop function ${signature};`),
      ...(spelt.length ? [`drop table ${SPELLINGS};`] : []),
    ],
  };
}

/** A change of type throws the column's statistics away. */
export function analyze(columns: readonly StoredColumn[]): string[] {
  return rootTables(columns).map((table) => {
    const names = columns.filter(({ tableId }) => tableId === table.tableId).map(({ column }) => printableName(column));
    return `analyze ${tableSql(table)} (${names.join(', ')});`;
  });
}

/** For a transaction that holds the locks, has the tools, and knows every value to be valid. */
export function stagesOf(plan: Plan, request: Request): Stage[] {
  const retyped = roots(plan.retyped);
  const altered = [...retyped, ...plan.widened];
  const onViews = (name: string, purpose: string, statements: () => string[]): Stage[] =>
    altered.length ? [{ procedure: { name, purpose }, isPortable: true, statements: statements() }] : [];
  // Once a rewrite has begun, giving up after a short wait would throw away more than it saves.
  const longerTimeout = retyped.length ? [`set local lock_timeout = ${request.lockTimeoutMs};`] : [];
  return [
    ...onViews(
      'drop_views',
      'Drops the views that only pass the columns on. Any other view of them stops the migration',
      () => dropViews(altered, retyped.length === 0),
    ),
    { statements: [...plan.dropStatements, ...respell(plan), ...longerTimeout] },
    ...rootTables(plan.columns).map((table) => alterTable(plan, table, request)),
    {
      ...(retyped.length && { title: 'Restoring keys, indexes and views' }),
      statements: [...analyze(retyped), ...plan.restoreStatements],
    },
    ...onViews('restore_views', 'Makes those views again as this database had them', () => [RESTORE_VIEWS]),
  ];
}

/** Follows the user's `after`. */
export function reviewStage(plan: Plan, { after }: Request): Stage {
  return {
    statements: after ? leftoverGuard(plan) : [],
    isPortable: true,
    procedure: { name: 'review', purpose: 'Stops if after_sql has left something that treats the columns as text' },
  };
}
