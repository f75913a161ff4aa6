import { getTableName } from 'drizzle-orm';
import type { Header } from '../../chain/replies/block.js';
import { invalidateCache } from '../../drizzle/column.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { addCounts, type Counts } from '../blocks/store-blocks.js';
import { type Cursor, type Cursors, cursorOf, rollBack, saveCursors, startBy } from '../cursor/cursor.js';
import { sizeOf, withRange } from '../cursor/ranges.js';
import { watchMarks } from '../cursor/update-fingerprints.js';
import { Changes } from './changes.js';
import type { Feed, Job } from './job.js';
import type { Fetched } from './prefetch.js';
import type { Fork } from './reorg.js';
import { Overtaken, type Store } from './store.js';
import { gapsOf } from './work.js';

/** A fetched block does not continue the blocks that are stored, or those fetched with it. */
export class Diverged extends EvmError {
  readonly block: number;

  constructor(block: number) {
    super('invalid_block', `the node gave two different hashes for block ${block}`);
    this.block = block;
  }
}

/** Every hash that the headers tell, their parents' too. */
export function* hashesIn(headers: readonly Header[]): Generator<[number: number, hash: Hex]> {
  for (const { number, hash, parentHash } of headers) {
    if (parentHash && number > 0) yield [number - 1, parentHash];
    yield [number, hash];
  }
}

function link({ checkpoints }: Cursor, headers: readonly Header[], keep: boolean): void {
  for (const [number, hash] of hashesIn(headers)) {
    if ((checkpoints.get(number) ?? hash) !== hash) throw new Diverged(number);
    if (keep) checkpoints.set(number, hash);
  }
}

function advance(cursors: Cursors, { feeds, from, to, headers, children }: Fetched<Feed>): void {
  for (const feed of feeds) {
    if (sizeOf(gapsOf(cursors, feed, [from, to])) <= to - from) throw new Overtaken();
    const cursor = cursorOf(cursors, feed.target);
    link(cursor, headers, true);
    // Children count only on the fork that made them.
    if (feed.factory) link(cursorOf(cursors, feed.factory), headers, false);
    cursor.ranges[feed.filter] = withRange(cursor.ranges[feed.filter] ?? [], [from, to]);
    const digest = children?.get(feed);
    if (digest) cursor.children[feed.filter] = [...(cursor.children[feed.filter] ?? []), [to, digest]];
  }
}

/**
 * Rolls back the forks, writes the batches and moves the cursors, in one transaction. All is checked against the
 * cursors as they stand under the lock, so nothing that another process or an earlier try did is done twice.
 */
export async function commit<F extends Feed>(
  store: Store,
  job: Job<F>,
  batches: readonly Fetched<F>[],
  forks: readonly Fork[] = [],
): Promise<Counts> {
  const { chainId } = store;
  const feeds = batches.flatMap((batch) => batch.feeds);
  const written = new Set([...forks, ...feeds].map(({ target }) => target));
  const locked = new Set([...written, ...feeds.flatMap(({ factory }) => factory ?? [])]);
  const counts = await store.transaction(async (tx) => {
    const cursors = await store.lock(tx, [...locked]);
    const changes = store.notifies ? new Changes() : undefined;
    const writing = { tx, chainId, cursors, changes };
    const remark = await watchMarks(store, writing, batches, forks);
    for (const fork of forks) {
      const cursor = cursorOf(cursors, fork.target);
      if (!fork.stands(cursor)) throw new Overtaken();
      await job.remove(writing, fork.target, fork.common + 1, fork.highest);
      rollBack(cursor, fork.common);
      startBy(cursor, fork.startBy);
    }
    let sum: Counts = {};
    for (const batch of batches) {
      advance(cursors, batch);
      sum = addCounts(sum, await batch.write(writing, batch.fetchNext));
    }
    if (changes) await store.notify(tx, changes);
    if (forks.length || sum.rows || sum.undecoded || sum.replaced) await remark(Boolean(sum.replaced));
    await saveCursors(tx, chainId, [...cursors.values()], store.dense);
    return sum;
  });
  // A query that ran during the commit may have cached the old rows, and a DELETE of ours tells the cache nothing.
  for (const target of forks.length || counts.rows || counts.replaced ? written : []) {
    for (const { table } of store.tablesOf(target)) await invalidateCache(store.db, getTableName(table));
  }
  return counts;
}

/** Changes a cursor, and no row. */
export function amend(store: Store, target: string, change: (cursor: Cursor) => void): Promise<void> {
  return store.transaction(async (tx) => {
    const cursor = cursorOf(await store.lock(tx, [target]), target);
    change(cursor);
    await saveCursors(tx, store.chainId, [cursor], store.dense);
  });
}
