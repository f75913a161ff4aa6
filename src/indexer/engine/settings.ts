import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { MAX_INT32, wholeNumber } from '../../types/whole-number.js';
import type { Confirmations } from './head.js';

/** A block's number, or `'latest'`: the head on the first run, and on later ones where that began. */
export type FromBlock = bigint | number | 'latest';

/** How a run behaves, for `sync` and the command alike. */
export interface RunSettings {
  /** The last block. By default the head at the start, or none with `follow`. */
  readonly toBlock?: bigint | number | undefined;
  /** Keep up with the head until the signal is aborted or `toBlock` is stored. */
  readonly follow?: boolean | undefined;
  /** The chain that the node must be of. By default whichever it is of when the run starts. */
  readonly chainId?: bigint | number | undefined;
  /** Store nothing newer than this: a number of blocks behind the head, or one of the node's tags. 0 by default. */
  readonly confirmations?: bigint | Confirmations | undefined;
  /** The node may be restarted: a head below the cursor, or a fork of any depth, rolls the rows back. */
  readonly devNode?: boolean | undefined;
  /** Go on where a chain keeps transactions that have no receipt. */
  readonly allowMissingReceipts?: boolean | undefined;
  /** The most blocks that a reorg may replace; a deeper one stops the run. 128 by default. */
  readonly reorgDepth?: number | undefined;
  /** The most requests to the node at a time. 8 by default. */
  readonly concurrency?: number | undefined;
  /** Milliseconds between polls of an unchanged head. 1000 by default. */
  readonly pollInterval?: number | undefined;
  /** How many failures in a row to wait out. By default 8, and with `follow` any number. */
  readonly retries?: number | undefined;
  /** Stops the run after the transaction in progress. */
  readonly signal?: AbortSignal | undefined;
}

/** The settings, checked and with their defaults. */
export interface Settings {
  readonly toBlock: number | undefined;
  readonly follow: boolean;
  readonly chainId: bigint | undefined;
  readonly confirmations: Confirmations;
  readonly devNode: boolean;
  readonly allowMissingReceipts: boolean;
  readonly reorgDepth: number;
  readonly concurrency: number;
  readonly pollInterval: number;
  readonly retries: number;
  readonly signal: AbortSignal | undefined;
}

function numberOrTag<Tag extends string>(name: string, input: unknown, tags: readonly Tag[]): number | Tag {
  if (typeof input !== 'string') return wholeNumber(name, input);
  if (tags.includes(input as Tag)) return input as Tag;
  const expected = `a whole number or ${tags.map((tag) => `'${tag}'`).join(' or ')}`;
  throw new EvmError('invalid_argument', `expected ${expected} as ${name}, got ${describe(input)}`);
}

export const checkStart = (input: unknown): number | 'latest' => numberOrTag('fromBlock', input, ['latest']);

export function checkEnd(input: unknown, fromBlock: number | string, which: string = 'the first'): number | undefined {
  const toBlock = input === undefined ? undefined : wholeNumber('toBlock', input);
  if (toBlock === undefined || typeof fromBlock === 'string' || toBlock >= fromBlock) return toBlock;
  throw new EvmError('invalid_argument', `the last block, ${toBlock}, is before ${which}, ${fromBlock}`);
}

/** The text `'false'`, as from an environment variable, must not turn on what deletes rows. */
export function checkFlag(name: string, input: unknown = false): boolean {
  if (typeof input === 'boolean') return input;
  throw new EvmError('invalid_argument', `expected true or false as ${name}, got ${describe(input)}`);
}

export function checkSettings(settings: RunSettings, starts: readonly (number | string)[]): Settings {
  const fromBlock = Math.min(...starts.map((start) => (typeof start === 'number' ? start : 0)));
  const { follow = false, reorgDepth = 128, concurrency = 8, pollInterval = 1000, signal } = settings;
  const { retries = follow ? Number.POSITIVE_INFINITY : 8 } = settings;
  return {
    toBlock: checkEnd(settings.toBlock, fromBlock),
    follow,
    signal,
    chainId: settings.chainId === undefined ? undefined : BigInt(wholeNumber('chainId', settings.chainId)),
    confirmations: numberOrTag('confirmations', settings.confirmations ?? 0, ['safe', 'finalized']),
    devNode: checkFlag('devNode', settings.devNode),
    allowMissingReceipts: checkFlag('allowMissingReceipts', settings.allowMissingReceipts),
    reorgDepth: wholeNumber('reorgDepth', reorgDepth),
    concurrency: wholeNumber('concurrency', concurrency, 1),
    pollInterval: wholeNumber('pollInterval', pollInterval, 1, MAX_INT32),
    retries: retries === Number.POSITIVE_INFINITY ? retries : wholeNumber('retries', retries),
  };
}
