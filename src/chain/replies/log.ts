import { Address } from '../../types/address.js';
import { Bool } from '../../types/bool.js';
import { Bytes, Hash } from '../../types/bytes.js';
import { locate } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import type { BlockStamp } from './block.js';
import { type Fields, fieldsOf, orNull } from './fields.js';
import { blockData, invalidBlock, list, lowerAddress, quantity, ZERO_HASH } from './values.js';

/** A log as it is stored: in lower case, with no checksum made. */
export interface NodeLog {
  readonly blockNumber: number;
  readonly blockHash: Hex;
  /** In seconds, from the nodes that give it. */
  readonly blockTimestamp: number | undefined;
  readonly transactionIndex: number;
  readonly transactionHash: Hex;
  readonly logIndex: number;
  readonly address: Hex;
  readonly topics: readonly Hex[];
  readonly data: Hex;
  readonly removed: boolean;
}

function topics(input: unknown): Hex[] {
  // Go writes an empty list as `null`.
  const all = input === null ? [] : list(input);
  if (all.length > 4) throw invalidBlock(`expected at most 4 topics, got ${all.length}`);
  return all.map(Hash.cast);
}

// A log that the chain itself emits may name no transaction.
const hashOrZero = (input: unknown): Hex => Hash.cast(input ?? ZERO_HASH);
const indexOrZero = (input: unknown): number => quantity(input ?? 0);
const flag = /* @__PURE__ */ orNull(Bool.cast);

function castLog(raw: unknown): NodeLog {
  const read = fieldsOf(raw, 'a log');
  return {
    address: read('address', lowerAddress),
    topics: read('topics', topics),
    data: read('data', Bytes.cast),
    blockNumber: read('blockNumber', quantity),
    blockHash: read('blockHash', Hash.cast),
    // Only ever a short cut, so 0 or nonsense counts as none.
    blockTimestamp: Number((raw as Fields).blockTimestamp) || undefined,
    transactionIndex: read('transactionIndex', indexOrZero),
    transactionHash: read('transactionHash', hashOrZero),
    logIndex: read('logIndex', quantity),
    removed: read('removed', flag) ?? false,
  };
}

export function readLog(raw: unknown): NodeLog {
  try {
    return blockData(castLog, raw);
  } catch (error) {
    const block = Number((raw as Fields | null)?.blockNumber ?? Number.NaN);
    throw Number.isInteger(block) ? locate(error, `a log of block ${block}`) : error;
  }
}

/** Some nodes cut a reply off at a round number of logs, and say nothing. */
export const looksCapped = (reply: readonly unknown[]): boolean => reply.length > 0 && reply.length % 1000 === 0;

/** Whether the log is part of this very block, and not of one that a reorg replaced. */
export function belongsTo(log: NodeLog, block: BlockStamp): boolean {
  return !log.removed && log.blockHash === block.hash && log.blockNumber === block.number;
}

/**
 * A log that is not decoded.
 *
 * @example
 * const logs: Log[] = await chain.getLogs({ address, fromBlock: 21_000_000n });
 */
export interface Log {
  readonly address: Hex;
  readonly topics: Hex[];
  readonly data: Hex;
  readonly blockNumber: bigint;
  readonly blockHash: Hex;
  readonly transactionHash: Hex;
  readonly transactionIndex: bigint;
  readonly logIndex: bigint;
  /** True when a reorg has undone a log that a filter or a listener gave before. */
  readonly removed: boolean;
}

export function canonicalLog(log: NodeLog): Log {
  return {
    address: Address.cast(log.address),
    topics: [...log.topics],
    data: log.data,
    blockNumber: BigInt(log.blockNumber),
    blockHash: log.blockHash,
    transactionHash: log.transactionHash,
    transactionIndex: BigInt(log.transactionIndex),
    logIndex: BigInt(log.logIndex),
    removed: log.removed,
  };
}

export const toLog = (raw: unknown): Log => canonicalLog(castLog(raw));
