// Finds where a table's rows leave the node's chain.
//
// A block's hash covers all blocks before it. So if the latest stored hash is the node's, there is no fork. If it is not,
// `search` goes back to the last one that is. The stored hashes are the cursor's checkpoints and, for blocks that no
// checkpoint vouches for, those in the table's own rows.
import { type Header, hashesIn } from '../../chain/replies/block.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { ALL_BLOCKS, type Cursor, type Cursors, extentOf } from '../cursor/cursor.js';
import { hasRowsFrom, type StoredFingerprint, sameLastRow } from '../cursor/fingerprint.js';
import { blockWithRows, type TableRows } from '../tables/rows.js';
import type { Round } from './round.js';

/** A target whose rows after block `common` came from blocks that the chain no longer has. */
export interface Fork {
  readonly target: string;
  readonly common: number;
  /** The last block that the target has anything of. */
  readonly highest: number;
  /** At most how many stored blocks it replaces. */
  readonly depth: number;
  /** The latest block at which a feed from `'latest'` may start after it. */
  readonly startBy: number;
  /** Whether the cursor, under its lock, is still as it was: if not, another process has dealt with the fork. */
  isCurrent(cursor: Cursor): boolean;
}

/** `first` is the first block that is treated as replaced. */
type FoundFork = Omit<Fork, 'target' | 'depth'> & { readonly first: number };

interface StoredHash {
  readonly number: number;
  readonly hash: Hex;
}

/** Gives the latest stored hash at or below a block. */
type StoredHashes = (block: number) => Promise<StoredHash | undefined>;
type IsOnChain = (stored: StoredHash) => Promise<boolean>;

/** How far back from its head a restarted dev node is read for `'latest'`, if it shares no block with the old one. */
const RESTART_BLOCKS = 128;

/**
 * Among the stored hashes above `floor` and up to `ceiling`: the last that is on the chain (or `floor`), and the first
 * that is not (`undefined` if the latest is on it). Most reorgs are shallow, so it steps back in doubling strides, and
 * bisects only once it has passed the fork.
 */
async function search(
  hashes: StoredHashes,
  isOnChain: IsOnChain,
  floor: number,
  ceiling: number,
): Promise<{ readonly shared: number; readonly replaced: StoredHash | undefined }> {
  let shared = floor;
  let replaced: StoredHash | undefined;
  // No hash up to block `cleared` is replaced.
  for (let cleared = floor, block = ceiling, stride = 1; block > cleared; stride *= 2) {
    const found = await hashes(block);
    if (!found || found.number <= cleared) cleared = block;
    else if (await isOnChain(found)) [shared, cleared] = [found.number, block];
    else replaced = found;
    if (replaced) block = Math.max(replaced.number - stride, Math.floor((cleared + replaced.number) / 2));
  }
  return { shared, replaced };
}

export const lastCheckpoint = ({ checkpoints }: Cursor): number => Math.max(...checkpoints.keys());

/** The last block that the target has anything of. */
export function highestStored(cursor: Cursor, checksAllRows: boolean): number {
  const lastRow = checksAllRows ? cursor.fingerprints[0]?.top?.[0] : undefined;
  return Math.max(extentOf(cursor).highest, lastCheckpoint(cursor), lastRow ?? -1);
}

function checkpointsOf({ checkpoints }: Cursor): StoredHashes {
  const latestFirst = [...checkpoints].map(([number, hash]) => ({ number, hash })).sort((a, b) => b.number - a.number);
  return async (block) => latestFirst.find(({ number }) => number <= block);
}

/** Blocks above the head are gone from a dev node that was restarted. Any other node may just lag. */
const lastComparable = ({ settings, tip }: Round): number => (settings.devNode ? ALL_BLOCKS : tip.head);

async function forkInCheckpoints(
  round: Round,
  cursor: Cursor,
  rows: StoredHashes,
  isOnChain: IsOnChain,
): Promise<FoundFork | undefined> {
  const { job, tip, suspect = -1, settings } = round;
  const checkpoints = checkpointsOf(cursor);
  // After a mismatch at an earlier block, the latest checkpoint may be right and that one still wrong.
  let found = await search(checkpoints, isOnChain, -1, Math.min(suspect, tip.head));
  if (!found.replaced) found = await search(checkpoints, isOnChain, -1, lastComparable(round));
  const { shared, replaced } = found;
  if (!replaced) return undefined;

  // Old checkpoints are sparse, so every block that was read after the shared one is treated as replaced. In a gap
  // before those, the rows decide: with the ranges 0-100 and 200-300, and 100 shared, that is the blocks 101 to 199.
  const rangeStarts = Object.values(cursor.ranges).flatMap((all) =>
    all.flatMap(([from, to]) => (to > shared ? from : [])),
  );
  const gapEnd = Math.max(shared, Math.min(replaced.number, ...rangeStarts) - 1);
  const inGap = await search(rows, isOnChain, shared, gapEnd);
  const first = inGap.replaced?.number ?? gapEnd + 1;
  const highest = Math.max(extentOf(cursor).highest, lastCheckpoint(cursor));
  return {
    first,
    // The gap may have undecoded logs. They store no block hash, so all after the last shared hash must go.
    common: job.checksAllRows && shared >= 0 ? inGap.shared : first - 1,
    highest,
    startBy: settings.devNode && shared < 0 ? Math.min(first, tip.head - RESTART_BLOCKS) : first,
    isCurrent: (now) => now.checkpoints.get(replaced.number) === replaced.hash && lastCheckpoint(now) <= highest,
  };
}

/** Rows after the last block that the cursor has read, as in a copy of a table, show their own fork. */
async function forkBeyondCursor(
  round: Round,
  cursor: Cursor,
  rows: StoredHashes,
  isOnChain: IsOnChain,
): Promise<FoundFork | undefined> {
  const stored = cursor.fingerprints[0] as StoredFingerprint;
  if (!hasRowsFrom(stored, Math.max(0, extentOf(cursor).highest + 1))) return undefined;
  const first = (await search(rows, isOnChain, -1, lastComparable(round))).replaced?.number;
  if (first === undefined) return undefined;
  return {
    first,
    common: first - 1,
    highest: highestStored(cursor, true),
    startBy: first,
    isCurrent: (now) =>
      sameLastRow(now.fingerprints[0] as StoredFingerprint, stored) && lastCheckpoint(now) === lastCheckpoint(cursor),
  };
}

async function forkOf(round: Round, target: string, cursor: Cursor, isOnChain: IsOnChain): Promise<Fork | undefined> {
  const { store, job } = round;
  const table = store.tablesOf(target)[0] as TableRows;
  const rows: StoredHashes = async (block) =>
    job.checksAllRows ? store.transaction((tx) => blockWithRows(tx, table, block)) : undefined;
  const fork =
    (await forkInCheckpoints(round, cursor, rows, isOnChain)) ??
    (await forkBeyondCursor(round, cursor, rows, isOnChain));
  if (!fork) return undefined;
  // A checkpoint before the table's first block, such as that block's parent, does not make a reorg deeper.
  const firstRow = (job.checksAllRows ? cursor.fingerprints[0]?.first : undefined) ?? fork.highest;
  const firstStored = Math.min(extentOf(cursor).lowest, firstRow);
  return { ...fork, target, depth: fork.highest - Math.max(fork.first, firstStored) + 1 };
}

/** Each target's fork, if it has one. `known` are headers of the node's chain, which can confirm a hash with no call. */
export async function findForks(round: Round, cursors: Cursors, known: readonly Header[]): Promise<Fork[]> {
  // After a mismatch, a header that we hold may be the wrong one.
  const confirmed = new Map(round.suspect === undefined ? hashesIn(known) : []);
  const asked = new Map<number, Hex>();
  const isOnChain: IsOnChain = async ({ number, hash }) => {
    if (number > round.tip.head) return false;
    if (confirmed.get(number) === hash) return true;
    if (!asked.has(number)) asked.set(number, (await round.node.header(number)).hash);
    return asked.get(number) === hash;
  };
  const forks: Fork[] = [];
  for (const [target, cursor] of cursors) {
    const fork = await forkOf(round, target, cursor, isOnChain);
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
