// Reads and saves cursors as rows of evm.sync_state. What has no column of its own is in the column `details`.
import { type SQL, sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { type Cursor, emptyCursor } from './cursor.js';

/** How many of a filter's latest digests of children to keep without gaps. */
const DENSE_DIGESTS = 8;

export interface CursorRow {
  readonly target: string;
  readonly ranges: string;
  readonly checkpoints: string;
  readonly filled: boolean;
  readonly details: string | null;
}

export const CURSOR_COLUMNS: SQL = /* @__PURE__ */ sql.raw(
  'target, ranges::text, checkpoints::text, has_rows as filled, details::text',
);

/** `shortName` in SQL: a table's name as the column `target` spells it. */
export function shortNameSql(schema: SQL, table: SQL): SQL {
  const quoted = (name: SQL): SQL => sql`'"' || replace(${name}, '"', '""') || '"'`;
  return sql`(case ${schema} when 'public' then '' else ${quoted(schema)} || '.' end || ${quoted(table)})`;
}

export function parseCursor({ target, ranges, checkpoints, filled, details }: CursorRow): Cursor {
  const { marks = [], ...rest } = JSON.parse(details ?? '{}');
  return {
    ...emptyCursor(target),
    ...rest,
    fingerprints: marks,
    ranges: JSON.parse(ranges),
    hasRows: filled,
    // The first release stored the zero that some nodes give as a parent hash.
    checkpoints: new Map(JSON.parse(checkpoints).filter(([, hash]: [number, Hex]) => !/^0x0+$/.test(hash))),
  };
}

/** The cursors that exist under these names. With `lock`, no other process writes them until the transaction ends. */
export async function readCursors(
  db: Database,
  chainId: bigint,
  names: readonly string[],
  lock: boolean,
): Promise<Map<string, Cursor>> {
  const rows = await queryRows<CursorRow>(
    db,
    sql`select ${CURSOR_COLUMNS} from evm.sync_state
        where chain_id = ${String(chainId)} and target in ${names} order by target ${sql.raw(lock ? 'for update' : '')}`,
  );
  return new Map(rows.map((row) => [row.target, parseCursor(row)]));
}

/** The tables whose rows go by a cursor's name. */
const BY_NAME: readonly string[] = ['evm.sync_state', 'evm.undecoded_logs'];

export async function deleteCursor(tx: Database, chainId: bigint, name: string): Promise<void> {
  for (const table of BY_NAME) {
    await tx.execute(sql`delete from ${sql.raw(table)} where chain_id = ${String(chainId)} and target = ${name}`);
  }
}

/** An UPDATE could not swap two names, as it checks the key row by row. Here the sort deletes all before any is inserted. */
export async function renameCursors(
  tx: Database,
  chainId: bigint,
  renames: ReadonlyMap<string, string>,
): Promise<void> {
  const names = sql`${JSON.stringify(Object.fromEntries(renames))}::text::jsonb`;
  for (const table of renames.size ? BY_NAME : []) {
    await tx.execute(sql`with moved as (delete from ${sql.raw(table)} as old
        where chain_id = ${String(chainId)} and target in ${[...renames.keys()]} returning old as contents)
      insert into ${sql.raw(table)} select renamed.* from moved,
        jsonb_populate_record(contents, jsonb_build_object('target', ${names} -> (contents).target)) as renamed
      order by renamed.target`);
  }
}

/** Keeps the `dense` latest, and behind them the oldest in each doubling of the distance, and those in `kept`. */
function thinned<Value>(
  entries: Iterable<[number, Value]>,
  dense: number,
  kept?: ReadonlySet<number>,
): [number, Value][] {
  const sorted = [...entries].sort(([a], [b]) => a - b);
  const top = sorted.at(-1)?.[0] ?? 0;
  const octave = (number: number): number => Math.floor(Math.log2(top - number));
  return sorted.filter(
    ([number], i) =>
      top - number <= dense || kept?.has(number) || octave(number) !== octave(sorted[i - 1]?.[0] ?? Number.NaN),
  );
}

const mapValues = <Value>(record: Record<string, Value>, map: (value: Value) => Value): Record<string, Value> =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value)]));

/** Their rows must exist. `dense` is how many of the latest checkpoints to keep without gaps. */
export async function saveCursors(
  tx: Database,
  chainId: bigint,
  cursors: readonly Cursor[],
  dense: number,
): Promise<void> {
  const rows = cursors.map(({ name, ranges, checkpoints, children, fingerprints, hasRows: _, ...details }) => ({
    name,
    ranges,
    // The end of a range clears it of a reorg that began in the gap after it.
    checkpoints: thinned(
      checkpoints,
      dense,
      new Set(Object.values(ranges).flatMap((each) => each.map(([, to]) => to))),
    ),
    filled: fingerprints[0]?.top !== undefined,
    details: {
      ...details,
      marks: fingerprints,
      children: mapValues(children, (digests) => thinned(digests, DENSE_DIGESTS)),
    },
  }));
  // By way of text, because some drivers would encode JSON text a second time.
  const saved = await queryRows(
    tx,
    sql`update evm.sync_state
        set ranges = saved.ranges, checkpoints = saved.checkpoints, has_rows = saved.filled, details = saved.details
        from jsonb_to_recordset(${JSON.stringify(rows)}::text::jsonb)
          as saved (name text, ranges jsonb, checkpoints jsonb, filled boolean, details jsonb)
        where chain_id = ${String(chainId)} and target = saved.name returning 1`,
  );
  if (saved.length === rows.length) return;
  throw new EvmError(
    'database_error',
    'a row-security policy or a trigger keeps this role from updating evm.sync_state',
  );
}
