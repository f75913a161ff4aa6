import { blocks } from '../../schema/tables.js';
import { type Batch, hasRows, type Job } from '../engine/job.js';
import { type BlockRows, blockRows, readBlock, weightOf } from './block-rows.js';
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
      const fetchBlock = async (number: number): Promise<BlockRows> => {
        const block = readBlock((await node.block(number, true))[1], chainId);
        return blockRows(block, await node.receipts(block.header, block.transactionHashes));
      };
      const all = await Promise.all(Array.from({ length: to - from + 1 }, (_, i) => fetchBlock(from + i)));
      const weight = all.reduce((sum, rows) => sum + weightOf(rows), 0);
      span = Math.min(MAX_SPAN, 2 * span, Math.ceil((all.length * BATCH_WEIGHT) / weight));
      return {
        to,
        headers: all.map(({ header }) => header),
        filled: [BLOCKS_TARGET],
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
