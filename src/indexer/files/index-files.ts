// `drizzle-evm index --files`: fills the chain tables from saved replies, with no node.
import { atomically } from '../../drivers/connection/index.js';
import type { Database } from '../../drivers/database.js';
import { migrate } from '../../schema/migrate.js';
import { printable } from '../../types/describe.js';
import { type EvmError, locate } from '../../types/errors.js';
import { BATCH_WEIGHT } from '../blocks/block-job.js';
import { type BlockRows, weightOf } from '../blocks/block-rows.js';
import { storeBlocks } from '../blocks/store-blocks.js';
import { addCounts, type Progress } from '../engine/progress.js';
import { type BlockFiles, readBlockFiles } from './block-files.js';

export interface IndexFilesOptions {
  readonly db: Database;
  readonly files: readonly BlockFiles[];
  readonly chainId: bigint;
  readonly allowMissingReceipts?: boolean | undefined;
  readonly signal: AbortSignal;
  readonly onProgress: (progress: Progress) => void;
}

/** Fills the chain tables from saved replies, each block whole or not at all. Those before a bad file are kept. */
export async function indexFiles(options: IndexFilesOptions): Promise<Progress> {
  const { db, files, chainId, allowMissingReceipts, signal, onProgress } = options;
  await migrate(db);
  let progress: Progress = { chainId, blocks: 0, remaining: files.length, reorgs: 0, counts: {} };
  let batch: BlockRows[] = [];
  let weight = 0;

  const nameFile = (error: EvmError, { header }: BlockRows): EvmError =>
    locate(error, printable(files.find(({ number }) => number === header.number)?.block ?? ''));

  async function flush(): Promise<void> {
    const all = batch;
    [batch, weight] = [[], 0];
    if (all.length === 0) return;
    const counts = await atomically(db, (tx) => storeBlocks(tx, chainId, all, nameFile));
    const blocks = progress.blocks + all.length;
    const block = all.at(-1)?.header.number;
    progress = {
      ...progress,
      block,
      blocks,
      remaining: files.length - blocks,
      counts: addCounts(progress.counts, counts),
    };
    onProgress(progress);
  }

  onProgress(progress);
  try {
    for (const pair of files) {
      if (signal.aborted) break;
      const rows = await readBlockFiles(pair, chainId, allowMissingReceipts);
      batch.push(rows);
      weight += weightOf(rows);
      if (weight >= BATCH_WEIGHT / 4) await flush();
    }
  } finally {
    await flush();
  }
  return progress;
}
