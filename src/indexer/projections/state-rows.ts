// The rows of evm.projections. A projection has one under its name, for the live tables. While a version is rebuilt it
// has another, `name@version`, for the copies. Undo rows, triggers and sentinels belong to a row by that name.
import { isDeepStrictEqual } from 'node:util';
import { type SQL, sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import type { Projection } from './projection.js';
import { textArray } from './query-json.js';
import type { State } from './state.js';

export interface StateRow {
  readonly name: string;
  readonly version: number;
  /** `null` in a row that is only there to be locked. */
  readonly state: State | null;
  /** Changes with each update of the row. */
  readonly revision: string;
  /** The tables that anything else has written to, by OID; `null` for one that has lost its name since. */
  readonly edited: readonly (number | null)[];
}

type Version = Pick<Projection, 'name' | 'version'>;

export const buildName = ({ name, version }: Version): string => `${name}@${version}`;

/** Matches a projection's row and those of its rebuilds. */
const ofProjections = (names: readonly string[]): SQL => sql`split_part(name, '@', 1) = any (${textArray(names)})`;

/** Selects the `StateRow`s of these projections. */
export function stateRowsQuery(names: readonly string[]): SQL {
  return sql`select name, version, state, xmin::text as revision,
      array(select to_regclass(relation)::oid::int8 from evm.projection_undo where projection = name and step = 0) as edited
    from evm.projections where ${ofProjections(names)}`;
}

const lockKey = (name: SQL): SQL => sql`hashtextextended('drizzle-evm projection ' || ${name}, 0)`;

/** Until the transaction ends, no other process takes a step of this version. Other versions go on. */
export async function lockVersion(tx: Database, projection: Version): Promise<void> {
  // The advisory lock serves where there is no row yet.
  await tx.execute(sql`select pg_advisory_xact_lock(${lockKey(sql`${buildName(projection)}::text`)})::text`);
  // In a statement of its own, whose snapshot shows whether the lock's last holder has made the live row this version's.
  await tx.execute(sql`select 1 from evm.projections
    where ${ofProjections([projection.name])} and version = ${projection.version} for update`);
}

/** Until the transaction ends, no version writes the live tables. */
export async function lockLive(tx: Database, { name }: Version): Promise<void> {
  // `where false` locks an existing row, and does not change it.
  await tx.execute(sql`insert into evm.projections (name, version) values (${name}, 0)
    on conflict (name) do update set version = projections.version where false`);
}

export const isSaved = (row: StateRow | undefined, state: State): boolean =>
  isDeepStrictEqual(row?.state, JSON.parse(JSON.stringify(state)));

/** Follows a CTE `saved`, and deletes the undo rows of the steps before each saved state's first. */
const FORGET_STEPS = /* @__PURE__ */ sql.raw(`delete from evm.projection_undo using saved
  where projection = saved.name and step between 1 and coalesce((saved.state #>> '{steps,0,0}')::integer - 1, 2147483647)`);

export async function saveState(tx: Database, name: string, version: number, state: State): Promise<void> {
  await tx.execute(sql`with saved as (
      insert into evm.projections (name, version, state) values (${name}, ${version}, ${JSON.stringify(state)}::text::jsonb)
      on conflict (name) do update set version = excluded.version, state = excluded.state returning name, state)
    ${FORGET_STEPS}`);
}

/** Saves many states with no lock held before. It skips a row that another process has changed since, or is at work on. */
export async function saveUnlessChanged(
  tx: Database,
  rows: readonly Pick<StateRow, 'name' | 'revision' | 'state'>[],
): Promise<void> {
  await tx.execute(sql`with unchanged as (
      select given.name, given.state
      from jsonb_to_recordset(${JSON.stringify(rows)}::text::jsonb) as given (name text, revision text, state jsonb)
      join evm.projections p on p.name = given.name and p.xmin::text = given.revision for update of p skip locked),
    saved as (update evm.projections p set state = unchanged.state from unchanged where p.name = unchanged.name
      returning p.name, p.state)
    ${FORGET_STEPS}`);
}

/** Saves the state of tables that have just been made or replaced, and forgets all that was recorded of them. */
export async function resetState(tx: Database, name: string, version: number, state: State): Promise<void> {
  await tx.execute(sql`delete from evm.projection_undo where projection = ${name}`);
  await tx.execute(sql`insert into evm.projection_sentinels values (${name}) on conflict do nothing`);
  await saveState(tx, name, version, state);
}

/** Those of these rows whose unlogged tables no crash has emptied. A standby cannot be asked. */
export async function withSentinel(db: Database, names: readonly string[]): Promise<Set<string>> {
  const rows = await queryRows<{ projection: string }>(
    db,
    sql`select projection from evm.projection_sentinels where projection = any (${textArray(names)})`,
  );
  return new Set(rows.map(({ projection }) => projection));
}

async function deleteRows(tx: Database, where: SQL): Promise<void> {
  await tx.execute(sql`with gone as (delete from evm.projections where ${where} returning name),
    undo as (delete from evm.projection_undo where projection in (select name from gone))
    delete from evm.projection_sentinels where projection in (select name from gone)`);
}

/** Forgets the rebuilds up to this version, unless another process is in a step of one. Their copies are then unused. */
export function deleteBuilds(tx: Database, { name, version }: Version): Promise<void> {
  const isOlder = sql`${ofProjections([name])} and name <> ${name} and version <= ${version}`;
  return deleteRows(tx, sql`case when ${isOlder} then pg_try_advisory_xact_lock(${lockKey(sql`name`)}) end`);
}

/**
 * The same for the rebuilds among these rows that a higher version has overtaken. Its switch has left those that were in
 * a step just then. Resolves with false if there are none.
 */
export async function deleteOutdatedBuilds(tx: Database, rows: readonly StateRow[]): Promise<boolean> {
  const overtaking = rows.filter((live) =>
    rows.some(({ name, version }) => version < live.version && name === buildName({ name: live.name, version })),
  );
  for (const { name, version } of overtaking) await deleteBuilds(tx, { name, version: version - 1 });
  return overtaking.length > 0;
}

/** Forgets a projection and all its rebuilds. */
export const deleteProjection = (tx: Database, name: string): Promise<void> => deleteRows(tx, ofProjections([name]));
