// Finds where a table's rows leave the node's chain.
//
// A block's hash covers all blocks before it. So if the latest stored hash is the node's, there is no fork. If it is not,
// `search` goes back to the last one that is. The stored hashes are the cursor's checkpoints and, for blocks that no
// checkpoint vouches for, those in the table's own rows.
import { type Header, hashesIn } from '../../chain/replies/block.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { type Cursor, type Cursors, extentOf } from '../cursor/cursor.js';
import { type StoredFingerprint, sameLastRow } from '../cursor/fingerprint.js';
import { blockWithRows, type TableRows } from '../tables/rows.js';
import type { Round } from './round.js';

/** A target whose rows after block `common` came from blocks that the chain no longer has. */
export interface Fork {
  readonly target: string;
  readonly common: number;
  /** The last block that the target has anything of. */
  readonly highest: number;
  /** How many stored blocks it replaces. */
  readonly depth: number;
  /** The latest block at which a feed from `'latest'` may start after it. */
  readonly startBy: number;
  /** Whether the cursor, under its lock, is still as it was: if not, another process has dealt with the fork. */
  isCurrent(cursor: Cursor): boolean;
}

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
export async function search(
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
export function highestStored(cursor: Cursor, ownsAllRows: boolean): number {
  const lastRow = ownsAllRows ? cursor.fingerprints[0]?.top?.[0] : undefined;
  return Math.max(extentOf(cursor).highest, lastCheckpoint(cursor), lastRow ?? -1);
}

function checkpointsOf({ checkpoints }: Cursor): StoredHashes {
  const latestFirst = [...checkpoints].map(([number, hash]) => ({ number, hash })).sort((a, b) => b.number - a.number);
  return async (block) => latestFirst.find(({ number }) => number <= block);
}

async function forkOf(round: Round, target: string, cursor: Cursor, isOnChain: IsOnChain): Promise<Fork | undefined> {
  const { store, job, tip, suspect, settings } = round;
  const [stored, { lowest, highest: lastRead }] = [cursor.fingerprints[0] as StoredFingerprint, extentOf(cursor)];
  // Blocks above the head are gone from a dev node that was restarted. Any other node may just lag.
  const ceiling = settings.devNode ? Number.MAX_SAFE_INTEGER : tip.head;
  const checkpoints = checkpointsOf(cursor);
  let found = await search(checkpoints, isOnChain, -1, Math.min(suspect ?? -1, tip.head));
  if (!found.replaced) found = await search(checkpoints, isOnChain, -1, ceiling);

  // The rows decide between the shared checkpoint and the next block that was read. With no fork so far, they decide
  // if there are any beyond the cursor, as in a copy of a table.
  const { shared, replaced } = found;
  const starts = Object.values(cursor.ranges).flatMap((all) => all.flatMap(([from, to]) => (to > shared ? from : [])));
  const nextRead = replaced && Math.max(shared + 1, Math.min(replaced.number, ...starts));
  const lastRow = stored.top?.[0] ?? -1;
  const [floor, top] = nextRead === undefined ? [-1, lastRow > lastRead ? ceiling : -1] : [shared, nextRead - 1];
  const rows: StoredHashes = (block) =>
    store.transaction((tx) => blockWithRows(tx, store.tablesOf(target)[0] as TableRows, block));
  const byRows = await search(rows, isOnChain, floor, job.ownsAllRows && lastRow >= 0 ? top : -1);
  const first = byRows.replaced?.number ?? nextRead;
  if (first === undefined) return undefined;

  const highest = highestStored(cursor, job.ownsAllRows && !replaced);
  const firstRow = (job.ownsAllRows ? stored.first : undefined) ?? highest;
  return {
    target,
    // A rewound range may have left undecoded logs after the last shared hash. They have none, and must go too.
    common: replaced && job.ownsAllRows && shared >= 0 ? byRows.shared : first - 1,
    highest,
    depth: highest - Math.max(first, Math.min(lowest, firstRow)) + 1,
    startBy: settings.devNode && replaced && shared < 0 ? Math.min(first, tip.head - RESTART_BLOCKS) : first,
    isCurrent: (now) =>
      lastCheckpoint(now) <= highest &&
      (replaced
        ? now.checkpoints.get(replaced.number) === replaced.hash
        : sameLastRow(now.fingerprints[0] as StoredFingerprint, stored) &&
          lastCheckpoint(now) === lastCheckpoint(cursor)),
  };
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
