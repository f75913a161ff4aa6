import { blocks } from '../../schema/tables.js';
import { type Batch, hasRows, type Job } from '../engine/job.js';
import { fetchBlockRows, weightOf } from './block-rows.js';
import { type Counts, removeBlocks, storeBlocks } from './store-blocks.js';

/** The name under which `evm.sync_state` keeps the progress of the four chain tables. */
const BLOCKS_TARGET = '"evm"."blocks"';
const ALL_BLOCKS = 'all';

/** About the number of rows in one transaction. */
export const BATCH_WEIGHT = 10_000;
const MAX_SPAN = 32;

/** Fills the chain tables from a node. */
export function blockJob(fromBlock: number | undefined): Job {
  let span = 4;
  return {
    feeds: [{ target: BLOCKS_TARGET, filter: ALL_BLOCKS, fromBlock: fromBlock ?? 0, resumes: fromBlock === undefined }],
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
        filled: all.length ? [BLOCKS_TARGET] : [],
        write(tx, onSent): Promise<Counts> {
          // Four tables take long enough that any moment is as good.
          onSent();
          return storeBlocks(tx, chainId, all);
        },
      };
    },
    remove: (tx, chainId, _target, from, to) => removeBlocks(tx, chainId, from, to),
    hasRows: (db, chainId) => hasRows(db, blocks, chainId),
  };
}
