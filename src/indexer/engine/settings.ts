import { EvmError } from '../../types/errors.js';
import { MAX_INT32, wholeNumber } from '../../types/whole-number.js';
import type { EngineOptions } from './engine.js';

/** How a run behaves, for `sync` and the command alike. */
export interface RunSettings {
  /** The last block. By default the head at the start, or none with `follow`. */
  readonly toBlock?: bigint | number | undefined;
  /** Keep up with the head until the signal is aborted or `toBlock` is stored. */
  readonly follow?: boolean | undefined;
  /** The chain that the node must be of. By default whichever it is of when the run starts. */
  readonly chainId?: bigint | number | undefined;
  /** The most blocks that a reorg may replace; a deeper one stops the run. 128 by default. */
  readonly reorgDepth?: number | undefined;
  /** The most requests to the node at a time. 8 by default. */
  readonly concurrency?: number | undefined;
  /** Milliseconds between looks at an unchanged head. 1000 by default. */
  readonly pollInterval?: number | undefined;
  /** How many failures in a row to wait out. By default 8, and with `follow` any number. */
  readonly retries?: number | undefined;
  /** Stops the run after the transaction in progress. */
  readonly signal?: AbortSignal | undefined;
}

export function checkSettings(
  settings: RunSettings,
  fromBlock: number,
): Omit<EngineOptions, 'db' | 'chain' | 'onProgress'> {
  const { follow = false, reorgDepth = 128, concurrency = 8, pollInterval = 1000, signal } = settings;
  const { retries = follow ? Number.POSITIVE_INFINITY : 8 } = settings;
  const toBlock = settings.toBlock === undefined ? undefined : wholeNumber('toBlock', settings.toBlock);
  if (toBlock !== undefined && toBlock < fromBlock) {
    throw new EvmError('invalid_argument', `the last block, ${toBlock}, is before the first, ${fromBlock}`);
  }
  return {
    toBlock,
    follow,
    signal,
    chainId: settings.chainId === undefined ? undefined : BigInt(wholeNumber('chainId', settings.chainId)),
    reorgDepth: wholeNumber('reorgDepth', reorgDepth),
    concurrency: wholeNumber('concurrency', concurrency, 1),
    pollInterval: wholeNumber('pollInterval', pollInterval, 1, MAX_INT32),
    retries: retries === Number.POSITIVE_INFINITY ? retries : wholeNumber('retries', retries),
  };
}
