import { getTableName } from 'drizzle-orm';
import { type Header, hashesIn } from '../../chain/replies/block.js';
import type { Database } from '../../drivers/database.js';
import { invalidateCache } from '../../drizzle/column.js';
import { type Cursor, type Cursors, cursorOf, rollBack, startBy } from '../cursor/cursor.js';
import { sizeOf, withRange } from '../cursor/ranges.js';
import { saveCursors } from '../cursor/sync-state.js';
import { type PlannedWrite, trackFingerprints } from '../cursor/update-fingerprints.js';
import { HashMismatchError, StaleCursorError } from './errors.js';
import type { Fork } from './forks.js';
import { noteHeartbeat } from './heartbeat.js';
import type { Fetched } from './prefetch.js';
import { addCounts, type Counts } from './progress.js';
import type { Round } from './round.js';
import type { Store } from './store.js';
import { gapsOf } from './work.js';

function checkHashes({ checkpoints }: Cursor, headers: readonly Header[], keep: boolean): void {
  for (const [number, hash] of hashesIn(headers)) {
    if ((checkpoints.get(number) ?? hash) !== hash) throw new HashMismatchError(number);
    if (keep) checkpoints.set(number, hash);
  }
}

function advance(cursors: Cursors, { feeds, from, to, headers, children }: Fetched): void {
  for (const feed of feeds) {
    const isPartlyStored = sizeOf(gapsOf(cursors, feed, [from, to])) < to - from + 1;
    if (isPartlyStored) throw new StaleCursorError();
    const cursor = cursorOf(cursors, feed.target);
    checkHashes(cursor, headers, true);
    // Children count only on the fork that made them.
    for (const factory of feed.factories) checkHashes(cursorOf(cursors, factory), headers, false);
    cursor.ranges[feed.filter] = withRange(cursor.ranges[feed.filter] ?? [], [from, to]);
    const digest = children?.get(feed);
    if (digest) cursor.children[feed.filter] = [...(cursor.children[feed.filter] ?? []), [to, digest]];
  }
}

function plannedWrite(
  store: Store,
  cursors: Cursors,
  target: string,
  batches: readonly Fetched[],
  forks: readonly Fork[],
): PlannedWrite {
  const fork = forks.find((each) => each.target === target);
  const own = batches.filter(({ feeds }) => feeds.some((feed) => feed.target === target));
  const ends = [...own.flatMap(({ from, to }) => [from, to]), ...(fork ? [fork.common + 1, fork.highest] : [])];
  return {
    cursor: cursorOf(cursors, target),
    tables: store.tablesOf(target),
    from: Math.min(...ends),
    to: Math.max(...ends),
    blocks: fork ? undefined : own.flatMap((batch) => batch.blocks),
  };
}

/**
 * Rolls back the forks, writes the batches and moves the cursors, in one transaction. All is checked against the
 * cursors as they stand under the lock, so nothing that another process or an earlier try did is done twice.
 */
export async function commit(round: Round, batches: readonly Fetched[], forks: readonly Fork[] = []): Promise<Counts> {
  const { store, job } = round;
  const { chainId } = store;
  const feeds = batches.flatMap((batch) => batch.feeds);
  const written = new Set([...forks, ...feeds].map(({ target }) => target));
  const locked = new Set([...written, ...feeds.flatMap(({ factories }) => factories)]);
  const counts = await store.transaction(async (tx) => {
    const cursors = await store.lock(tx, [...locked]);
    const listeners = store.consumers.flatMap((consumer) => consumer.listen?.(tx, store) ?? []);
    const open = { tx, chainId, cursors, listeners };
    const updateFingerprints = await trackFingerprints(
      tx,
      [...written].map((target) => plannedWrite(store, cursors, target, batches, forks)),
    );
    for (const fork of forks) {
      const cursor = cursorOf(cursors, fork.target);
      if (!fork.isCurrent(cursor)) throw new StaleCursorError();
      await job.remove(open, fork.target, fork.common + 1, fork.highest);
      rollBack(cursor, fork.common);
      startBy(cursor, fork.startBy);
    }
    let sum: Counts = {};
    for (const batch of batches) {
      advance(cursors, batch);
      sum = addCounts(sum, await batch.write(open, batch.fetchNext));
    }
    for (const listener of listeners) await listener.finish();
    if (forks.length || sum.rows || sum.undecoded || sum.replaced) await updateFingerprints(Boolean(sum.replaced));
    const lastHeaders = batches.flatMap(({ headers, to }) => headers.filter(({ number }) => number === to));
    for (const target of written) noteHeartbeat(round, target, cursorOf(cursors, target), lastHeaders);
    await saveCursors(tx, chainId, [...cursors.values()], store.dense);
    return sum;
  });
  // A query that ran during the commit may have cached the old rows, and a DELETE of ours tells the cache nothing.
  for (const target of forks.length || counts.rows || counts.replaced ? written : []) {
    for (const { table } of store.tablesOf(target)) await invalidateCache(store.db, getTableName(table));
  }
  return counts;
}

/** Changes a cursor under its lock, but adds and removes no row. */
export function updateCursor<Result>(
  store: Store,
  target: string,
  change: (cursor: Cursor, tx: Database) => Result | Promise<Result>,
): Promise<Result> {
  return store.transaction(async (tx) => {
    const cursor = cursorOf(await store.lock(tx, [target]), target);
    const result = await change(cursor, tx);
    await saveCursors(tx, store.chainId, [cursor], store.dense);
    return result;
  });
}
