import { blocks, logs, tokenTransfers, transactions } from '../../schema/tables.js';
import { cursorOf } from '../cursor/cursor.js';
import type { SyncTarget } from '../cursor/reconcile.js';
import type { Batch, Feed, Job, OpenCommit } from '../engine/job.js';
import type { Counts } from '../engine/progress.js';
import { deleteRows, inBlocks } from '../tables/rows.js';
import { type BlockRows, fetchBlockRows, weightOf } from './block-rows.js';
import { lockChain, storeBlocks } from './store-blocks.js';

/** The four chain tables share the cursor of `evm.blocks`. */
const TARGET: SyncTarget = { name: '"evm"."blocks"', tables: [blocks, transactions, logs, tokenTransfers] };
const FILTER = 'all';

/** About the number of rows in one transaction. */
export const BATCH_WEIGHT = 10_000;
const MAX_SPAN = 32;

async function remove({ tx, chainId }: OpenCommit, from: number, to: number): Promise<number> {
  await lockChain(tx, chainId);
  let count = 0;
  for (const table of TARGET.tables.toReversed()) {
    const rows = { table, chainId, name: TARGET.name };
    count += await deleteRows(tx, rows, inBlocks(rows, from, to));
  }
  return count;
}

async function write(commit: OpenCommit, all: readonly BlockRows[], from: number, to: number): Promise<Counts> {
  const { damagedUpTo = -1 } = cursorOf(commit.cursors, TARGET.name);
  // A stored block is left as it is, unless one of the tables has lost rows: then it may not be whole.
  const replaced = from <= damagedUpTo ? await remove(commit, from, Math.min(to, damagedUpTo)) : 0;
  return { ...(await storeBlocks(commit.tx, commit.chainId, all)), replaced };
}

/** Fills the chain tables from a node. */
export function blockJob(fromBlock: Feed['fromBlock']): Job {
  let span = 4;
  return {
    targets: [TARGET],
    feeds: [{ target: TARGET.name, filter: FILTER, fromBlock, factories: [] }],
    // Blocks from files share the tables, and one that differs from the node's is a conflict for the user to settle.
    checksAllRows: false,
    span: () => span,
    async fetch({ node, chainId, from, to }): Promise<Batch> {
      const heights = Array.from({ length: to - from + 1 }, (_, i) => fetchBlockRows(node, chainId, from + i));
      const fetched = await Promise.all(heights);
      const all = fetched.flatMap(({ rows }) => rows ?? []);
      const weight = all.reduce((sum, rows) => sum + weightOf(rows), 1);
      span = Math.min(MAX_SPAN, 2 * span, Math.ceil((fetched.length * BATCH_WEIGHT) / weight));
      return {
        to,
        headers: fetched.map(({ header }) => header),
        blocks: fetched.map(({ header }) => header.number),
        write(commit, onSent): Promise<Counts> {
          // Four tables take long enough that any moment is as good.
          onSent();
          return write(commit, all, from, to);
        },
      };
    },
    async remove(commit, _target, from, to): Promise<void> {
      await remove(commit, from, to);
    },
  };
}
