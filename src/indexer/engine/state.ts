// The cursor: one row of evm.sync_state for each chain and table, written in the transaction that writes the rows.
// This is a stored format. What a released version wrote must keep its meaning.
import { sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import type { Hex } from '../../types/hex.js';
import { type Ranges, upTo } from './ranges.js';

export interface TargetState {
  /** For each filter that ever fed the table, the blocks that it is complete for. */
  ranges: Record<string, Ranges>;
  /** Hashes of blocks that the rows came from: all recent ones, and ever fewer further back. */
  checkpoints: Map<number, Hex>;
  /** Whether rows were ever written, by which a table that was emptied since can be told. */
  hasRows: boolean;
}

export type States = ReadonlyMap<string, TargetState>;

export const emptyState = (): TargetState => ({ ranges: {}, checkpoints: new Map(), hasRows: false });

async function select(db: Database, chainId: bigint, targets: readonly string[], lock: boolean): Promise<States> {
  const rows = await queryRows<{ target: string; ranges: string; checkpoints: string; has_rows: boolean }>(
    db,
    sql`select target, ranges::text, checkpoints::text, has_rows from evm.sync_state
        where chain_id = ${String(chainId)} and target in ${targets} order by target ${sql.raw(lock ? 'for update' : '')}`,
  );
  const states = new Map(targets.map((target) => [target, emptyState()]));
  for (const { target, ranges, checkpoints, has_rows: hasRows } of rows) {
    states.set(target, { ranges: JSON.parse(ranges), checkpoints: new Map(JSON.parse(checkpoints)), hasRows });
  }
  return states;
}

export function readStates(db: Database, chainId: bigint, targets: readonly string[]): Promise<States> {
  return select(db, chainId, targets, false);
}

/** Until the transaction ends, no other process writes these targets. */
export async function lockStates(tx: Database, chainId: bigint, targets: readonly string[]): Promise<States> {
  const rows = targets.toSorted().map((target) => sql`(${String(chainId)}, ${target})`);
  await tx.execute(
    sql`insert into evm.sync_state (chain_id, target) values ${sql.join(rows, sql`, `)} on conflict do nothing`,
  );
  return select(tx, chainId, targets, true);
}

/** Keeps the `dense` latest, and behind them the oldest in each doubling of the distance. */
function thinned(checkpoints: TargetState['checkpoints'], dense: number): [number, Hex][] {
  const sorted = [...checkpoints].sort(([a], [b]) => a - b);
  const top = sorted.at(-1)?.[0] ?? 0;
  const octave = (number: number): number => Math.floor(Math.log2(top - number));
  return sorted.filter(
    ([number], i) => top - number <= dense || octave(number) !== octave(sorted[i - 1]?.[0] ?? Number.NaN),
  );
}

export async function saveStates(tx: Database, chainId: bigint, states: States, dense: number): Promise<void> {
  for (const [target, { ranges, checkpoints, hasRows }] of states) {
    // By way of text, because some drivers would encode JSON text a second time.
    await tx.execute(sql`update evm.sync_state set
      ranges = ${JSON.stringify(ranges)}::text::jsonb,
      checkpoints = ${JSON.stringify(thinned(checkpoints, dense))}::text::jsonb,
      has_rows = ${hasRows}
      where chain_id = ${String(chainId)} and target = ${target}`);
  }
}

/** The lowest and the highest block that any filter covers. */
export function extentOf({ ranges }: TargetState): { readonly lowest: number; readonly highest: number } {
  const ends = Object.values(ranges).flat(2);
  return { lowest: Math.min(...ends), highest: Math.max(...ends) };
}

/** Forgets everything after block `last`. */
export function rollBack(state: TargetState, last: number): void {
  state.ranges = Object.fromEntries(
    Object.entries(state.ranges).map(([filter, ranges]) => [filter, upTo(ranges, last)]),
  );
  state.checkpoints = new Map([...state.checkpoints].filter(([number]) => number <= last));
}
