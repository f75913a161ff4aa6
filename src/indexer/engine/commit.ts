import type { Database } from '../../drivers/database.js';
import { atomically } from '../../drivers/transaction.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { addCounts, type Counts } from '../blocks/store-blocks.js';
import type { Feed, Job } from './job.js';
import type { Fetched } from './prefetch.js';
import { sizeOf, withRange } from './ranges.js';
import type { Fork } from './reorg.js';
import { emptyState, extentOf, lockStates, rollBack, type States, saveStates, type TargetState } from './state.js';
import { gapsOf } from './work.js';

/** A fetched block does not continue the blocks that are stored, or those fetched with it. */
export class Diverged extends EvmError {
  readonly block: number;

  constructor(block: number) {
    super('invalid_block', `the node gave two different hashes for block ${block}`);
    this.block = block;
  }
}

/** Another process did the same work first. */
export class Overtaken extends Error {}

export interface Store<F extends Feed> {
  readonly db: Database;
  readonly job: Job<F>;
  readonly chainId: bigint;
  /** How many of the latest checkpoints to keep without gaps. */
  readonly dense: number;
}

function addCheckpoint({ checkpoints }: TargetState, number: number, hash: Hex): void {
  if ((checkpoints.get(number) ?? hash) !== hash) throw new Diverged(number);
  if (number >= 0) checkpoints.set(number, hash);
}

function advance(states: States, { feeds, from, to, headers, filled }: Fetched<Feed>): void {
  for (const feed of feeds) {
    if (sizeOf(gapsOf(states, feed, [from, to])) <= to - from) throw new Overtaken();
    const state = states.get(feed.target) as TargetState;
    for (const { number, hash, parentHash } of headers) {
      if (parentHash) addCheckpoint(state, number - 1, parentHash);
      addCheckpoint(state, number, hash);
    }
    state.ranges[feed.filter] = withRange(state.ranges[feed.filter] ?? [], [from, to]);
    state.hasRows ||= filled.includes(feed.target);
  }
}

/**
 * Rolls back the forks, writes the batches and moves the cursors, in one transaction. All is checked against the
 * cursors as they stand under the lock, so nothing that another process or an earlier try did is done twice.
 */
export function commit<F extends Feed>(
  store: Store<F>,
  batches: readonly Fetched<F>[],
  forks: readonly Fork[] = [],
): Promise<Counts> {
  const { db, job, chainId, dense } = store;
  const targets = new Set([...forks, ...batches.flatMap(({ feeds }) => feeds)].map(({ target }) => target));
  return atomically(db, async (tx) => {
    const states = await lockStates(tx, chainId, [...targets]);
    for (const { target, common, stale } of forks) {
      const state = states.get(target) as TargetState;
      if (state.checkpoints.get(stale[0]) !== stale[1]) throw new Overtaken();
      const { highest } = extentOf(state);
      if (highest > common) await job.remove(tx, chainId, target, common + 1, highest);
      rollBack(state, common);
      state.hasRows &&= await job.hasRows(tx, chainId, target);
    }
    let counts: Counts = {};
    for (const batch of batches) {
      advance(states, batch);
      counts = addCounts(counts, await batch.write(tx, batch.fetchNext));
    }
    await saveStates(tx, chainId, states, dense);
    return counts;
  });
}

/** A table that had rows and has none was truncated or made anew, and is not synced whatever its cursor says. */
export async function forgetIfEmptied<F extends Feed>(
  { db, job, chainId, dense }: Store<F>,
  target: string,
): Promise<void> {
  // Asked first and always, so that a table that does not exist stops the run at its start.
  if (await job.hasRows(db, chainId, target)) return;
  await atomically(db, async (tx) => {
    const state = (await lockStates(tx, chainId, [target])).get(target);
    if (!state?.hasRows || (await job.hasRows(tx, chainId, target))) return;
    await saveStates(tx, chainId, new Map([[target, emptyState()]]), dense);
  });
}
