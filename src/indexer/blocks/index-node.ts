import { connect } from '../../chain/connect.js';
import type { Database } from '../../drivers/database.js';
import { Engine } from '../engine/engine.js';
import type { Progress } from '../engine/job.js';
import { checkSettings, type RunSettings } from '../engine/settings.js';
import { blockJob } from './block-job.js';

export interface IndexNodeOptions extends RunSettings {
  readonly db: Database;
  /** A URL or an IPC path. */
  readonly node: string;
  /** By default where the latest stretch of earlier runs began, or 0. */
  readonly fromBlock: number | undefined;
  readonly onProgress: (progress: Progress) => void;
}

/** Long enough for a large block's receipts from a busy node. */
const TIMEOUT_MS = 30_000;

/** Fills the chain tables from a node. */
export async function indexNode(options: IndexNodeOptions): Promise<Progress> {
  const { db, fromBlock, onProgress } = options;
  const settings = checkSettings(options, fromBlock ?? 0);
  const chain = connect(options.node, { timeout: TIMEOUT_MS });
  try {
    return await new Engine(blockJob(fromBlock), { ...settings, db, chain, onProgress }).run();
  } finally {
    await chain.close();
  }
}
