// Finds where the stored rows leave the node's chain.

import type { Header } from '../../chain/replies/block.js';
import type { NodeClient } from '../../chain/scan/node-client.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { type Cursor, type Cursors, extentOf } from '../cursor/cursor.js';
import { hasRowsFrom, type StoredFingerprint, sameLastRow } from '../cursor/fingerprint.js';
import { blockWithRows, type TableRows } from '../cursor/table-rows.js';
import type { Store } from './store.js';

/** A target whose rows after block `common` came from blocks that the chain no longer has. */
export interface Fork {
  readonly target: string;
  readonly common: number;
  readonly highest: number;
  /** How many stored blocks it replaces. */
  readonly depth: number;
  /** The latest block at which a feed from `'latest'` may start after it. */
  readonly startBy: number;
  /** Whether the cursor, under its lock, is still as it was: if not, another process has dealt with the fork. */
  isCurrent(cursor: Cursor): boolean;
}

export interface ForkSearch {
  readonly store: Store;
  readonly node: NodeClient;
  readonly head: number;
  /** Headers that can clear a target with no call. A mismatch is always asked for again. */
  readonly known: readonly Header[];
  /** A block at which fetched and stored hashes differed. */
  readonly suspect: number | undefined;
  /** Whether the tables' own block hashes count, where no checkpoint covers them. */
  readonly ownsAllRows: boolean;
  /** Whether blocks above the head are gone, and not just unknown to a node that lags. */
  readonly devNode: boolean;
}

/** Every hash that the headers tell, their parents' too. */
export function* hashesIn(headers: readonly Header[]): Generator<[number: number, hash: Hex]> {
  for (const { number, hash, parentHash } of headers) {
    if (parentHash && number > 0) yield [number - 1, parentHash];
    yield [number, hash];
  }
}

/** How far back from its head a restarted dev node is read for `'latest'`, if it shares no block with the old one. */
const RESTART_BLOCKS = 128;

const lastCheckpoint = ({ checkpoints }: Cursor): number => Math.max(...checkpoints.keys());

/** The last block that the target has anything of. */
export function highestStored(cursor: Cursor, ownsAllRows: boolean): number {
  const top = ownsAllRows ? cursor.fingerprints[0]?.top?.[0] : undefined;
  return Math.max(extentOf(cursor).highest, lastCheckpoint(cursor), top ?? -1);
}

/** Whether blocks from this one on continue the cursor's, so that their parent hash checks it for free. */
export const endsBefore = (cursor: Cursor, block: number): boolean => lastCheckpoint(cursor) === block - 1;

class ForkFinder {
  readonly #search: ForkSearch;
  readonly #known: ReadonlyMap<number, Hex>;
  readonly #fetched: Map<number, Hex> = new Map();

  constructor(search: ForkSearch) {
    this.#search = search;
    this.#known = new Map(hashesIn(search.known));
  }

  async #onChain(number: number, hash: Hex): Promise<boolean> {
    const { node, head } = this.#search;
    if (number > head) return false;
    if (!this.#fetched.has(number)) this.#fetched.set(number, (await node.header(number)).hash);
    return this.#fetched.get(number) === hash;
  }

  /** The first block, up to `last`, whose rows are off the chain, if the latest ones are. */
  async #firstStaleRows(target: string, last: number): Promise<number | undefined> {
    const { store } = this.#search;
    const rows = store.tablesOf(target)[0] as TableRows;
    let stale: number | undefined;
    for (let good = -1, block = last; block > good; block = Math.floor((good + (stale ?? good)) / 2)) {
      const found = await store.transaction((tx) => blockWithRows(tx, rows, block));
      if (!found || found.number <= good || (await this.#onChain(found.number, found.hash))) good = block;
      else stale = found.number;
    }
    return stale;
  }

  /** Where the checkpoints leave the chain, if the latest one up to block `from` is off it. */
  async #byCheckpoints(target: string, cursor: Cursor, from: number, useKnown: boolean): Promise<Fork | undefined> {
    const [latest, ...earlier] = [...cursor.checkpoints].filter(([number]) => number <= from).sort(([a], [b]) => b - a);
    if (!latest || (useKnown && this.#known.get(latest[0]) === latest[1]) || (await this.#onChain(...latest))) {
      return undefined;
    }
    let [shared, off] = [-1, latest[0]];
    for (const [number, hash] of earlier) {
      if (await this.#onChain(number, hash)) {
        shared = number;
        break;
      }
      off = number;
    }
    const { head, ownsAllRows, devNode } = this.#search;
    const { first, common } = await this.#between(target, cursor, shared, off);
    const highest = Math.max(extentOf(cursor).highest, lastCheckpoint(cursor));
    const firstRow = (ownsAllRows ? cursor.fingerprints[0]?.first : undefined) ?? highest;
    return {
      target,
      common,
      highest,
      depth: highest - Math.max(first, Math.min(extentOf(cursor).lowest, latest[0], firstRow)) + 1,
      startBy: devNode && shared < 0 ? Math.min(first, head - RESTART_BLOCKS) : first,
      isCurrent: (now) => now.checkpoints.get(latest[0]) === latest[1] && lastCheckpoint(now) <= highest,
    };
  }

  /**
   * The first stored block that is replaced, and the last one to keep, given a checkpoint on the chain (or -1) and the
   * next, which is off it. Where no range covers the blocks after the former, the rows' own hashes decide.
   */
  async #between(
    target: string,
    cursor: Cursor,
    shared: number,
    off: number,
  ): Promise<{ readonly first: number; readonly common: number }> {
    const { store, ownsAllRows } = this.#search;
    const later = Object.values(cursor.ranges).flatMap((ranges) => ranges.filter(([, to]) => to > shared));
    let first = Math.max(shared + 1, Math.min(off, ...later.map(([from]) => from)));
    if (!ownsAllRows || first === shared + 1) return { first, common: first - 1 };
    first = Math.max(shared + 1, (await this.#firstStaleRows(target, first - 1)) ?? first);
    if (shared < 0) return { first, common: first - 1 };
    // Only as far as a row proves: a range that was rewound may have left undecoded logs here, which have no hash.
    const kept = await store.transaction((tx) => blockWithRows(tx, store.tablesOf(target)[0] as TableRows, first - 1));
    return { first, common: Math.max(shared, kept?.number ?? shared) };
  }

  /** Rows beyond the cursor, as in a copy of a table or an older backup, show their own fork. */
  async #byRows(target: string, cursor: Cursor): Promise<Fork | undefined> {
    const { head, ownsAllRows, devNode } = this.#search;
    const stored = cursor.fingerprints[0] as StoredFingerprint;
    if (!ownsAllRows || !stored.top || !hasRowsFrom(stored, extentOf(cursor).highest + 1)) return undefined;
    const [highest] = stored.top;
    const first = await this.#firstStaleRows(target, devNode ? highest : Math.min(highest, head));
    if (first === undefined) return undefined;
    return {
      target,
      common: first - 1,
      highest: highestStored(cursor, true),
      depth: highest - first + 1,
      startBy: first,
      isCurrent: (now) =>
        sameLastRow(now.fingerprints[0] as StoredFingerprint, stored) && lastCheckpoint(now) === lastCheckpoint(cursor),
    };
  }

  async forkOf(target: string, cursor: Cursor): Promise<Fork | undefined> {
    const { head, suspect, devNode } = this.#search;
    return (
      (suspect === undefined ? undefined : await this.#byCheckpoints(target, cursor, Math.min(suspect, head), false)) ??
      (await this.#byCheckpoints(target, cursor, devNode ? Number.POSITIVE_INFINITY : head, true)) ??
      (await this.#byRows(target, cursor))
    );
  }
}

/** Only another hash at the same height is a reorg: what is stored above a head that dropped says nothing. */
export async function findForks(search: ForkSearch, cursors: Cursors): Promise<Fork[]> {
  const finder = new ForkFinder(search);
  const forks: Fork[] = [];
  for (const [target, cursor] of cursors) {
    const fork = await finder.forkOf(target, cursor);
    if (fork) forks.push(fork);
  }
  return forks;
}

export function refuseDeepForks(forks: readonly Fork[], limit: number): void {
  const [deepest] = forks.toSorted((a, b) => b.depth - a.depth);
  if (!deepest || deepest.depth <= limit) return;
  const { target, highest, depth } = deepest;
  throw new EvmError(
    'reorg_too_deep',
    `a reorg replaces up to ${depth} blocks of ${target}, from block ${highest - depth + 1} on, and the limit is ` +
      `${limit}. Nothing was changed. If this is a dev node that was restarted, set devNode (--dev-node). Otherwise, ` +
      `if it is on the right chain, run again with reorgDepth (--reorg-depth) set to ${depth}`,
  );
}
