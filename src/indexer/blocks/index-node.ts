// This folder fills the chain tables, for `drizzle-evm index`. block-job.ts is the engine's job, and block-rows.ts makes the rows.
import { connect } from '../../chain/api/connect.js';
import type { Database } from '../../drivers/database.js';
import { Engine } from '../engine/engine.js';
import { type Progress, Reporter } from '../engine/progress.js';
import { checkSettings, type RunSettings } from '../engine/settings.js';
import { blockJob } from './block-job.js';

export interface IndexNodeOptions extends RunSettings {
  readonly db: Database;
  /** A URL or an IPC path, or several: the next takes over from one that fails. */
  readonly node: string | readonly string[];
  /** By default where the latest stretch of earlier runs began, or 0. */
  readonly fromBlock: number | 'latest' | undefined;
  readonly onProgress: (progress: Progress) => void;
}

/** Long enough for a large block's receipts from a busy node. */
const TIMEOUT_MS = 30_000;

/** Fills the chain tables from a node. */
export async function indexNode(options: IndexNodeOptions): Promise<Progress> {
  const { db, node, fromBlock = 'resume', onProgress } = options;
  const settings = checkSettings(options, [fromBlock]);
  const chain = connect(node, { timeout: TIMEOUT_MS });
  try {
    return await new Engine(blockJob(fromBlock), {
      ...settings,
      db,
      chain,
      reporter: new Reporter(onProgress),
      consumers: [],
    }).run();
  } finally {
    await chain.close();
  }
}
