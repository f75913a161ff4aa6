import type { AbiEvent } from 'viem';
import type { Connection } from '../chain/rpc.js';
import type { Database } from '../drivers/database.js';
import type { EvmError } from '../types/errors.js';
import { wholeNumber } from '../types/whole-number.js';
import { Engine } from './engine/engine.js';
import type { Progress } from './engine/job.js';
import { checkSettings, type RunSettings } from './engine/settings.js';
import { eventJob } from './events/event-job.js';
import { feedsOf, type Source } from './events/source.js';

/** Where a run stands. Whatever it reports as stored is committed. */
export interface SyncProgress {
  readonly chainId: bigint;
  /** The last block that this run stored, once it has stored one. */
  readonly block: bigint | undefined;
  /** The node's latest block, once it has answered. */
  readonly head: bigint | undefined;
  /** Blocks stored by this run. */
  readonly blocks: number;
  /** Blocks still to store, up to the head or `toBlock`. */
  readonly remaining: number;
  /** Rows written by this run. */
  readonly rows: number;
  /** Logs that did not fit their event, and went to `evm.undecoded_logs`. */
  readonly undecoded: number;
  readonly reorgs: number;
  /** Only in the report of a reorg: the first block whose rows were replaced. */
  readonly reorgFrom?: bigint;
  /** Only in the report of a fault that the run will wait out. */
  readonly retrying?: EvmError;
}

export interface SyncOptions<Events extends readonly AbiEvent[] = readonly AbiEvent[]> extends RunSettings {
  readonly db: Database;
  /** From `connect`. */
  readonly chain: Connection;
  readonly sources: { readonly [Position in keyof Events]: Source<Events[Position]> };
  /** The first block, for sources that name none. 0 by default. */
  readonly fromBlock?: bigint | number | undefined;
  /** Called after each commit, and for each new head, reorg and retry. If it throws, the run ends with its error. */
  readonly onProgress?: ((progress: SyncProgress) => void) | undefined;
}

function publicProgress({ block, head, counts, reorgFrom, retrying, ...rest }: Progress): SyncProgress {
  return {
    ...rest,
    block: block === undefined ? undefined : BigInt(block),
    head: head === undefined ? undefined : BigInt(head),
    rows: counts.rows ?? 0,
    undecoded: counts.undecoded ?? 0,
    ...(reorgFrom !== undefined && { reorgFrom: BigInt(reorgFrom) }),
    ...(retrying && { retrying }),
  };
}

/**
 * Fills event tables from a node, and keeps them right through reorgs. Rows and cursor commit together, so a run
 * resumes after any stop. Resolves when the last block is stored or the signal is aborted.
 *
 * @example
 * await sync({ db, chain: connect(url), sources: [{ table: transfers, address: usdc }], fromBlock: 18_000_000n, follow: true });
 */
export async function sync<const Events extends readonly AbiEvent[]>(
  options: SyncOptions<Events>,
): Promise<SyncProgress> {
  const { db, chain, sources, fromBlock = 0, onProgress } = options;
  const feeds = feedsOf(sources as readonly Source[], wholeNumber('fromBlock', fromBlock));
  const settings = checkSettings(options, Math.min(...feeds.map((feed) => feed.fromBlock)));
  // A viem client that names its chain has said which one is expected.
  const named = (chain?.client as { chain?: { id?: number } } | undefined)?.chain?.id;
  const engine = new Engine(eventJob(feeds), {
    ...settings,
    db,
    chain,
    chainId: settings.chainId ?? (named === undefined ? undefined : BigInt(named)),
    onProgress: (progress) => onProgress?.(publicProgress(progress)),
  });
  return publicProgress(await engine.run());
}
