// Reads a node's JSON, trusting none of it. Values come out in lower case, which a column takes without hashing.
import { addressType } from '../../types/address.js';
import { Bytes, Hash } from '../../types/bytes.js';
import { describe } from '../../types/describe.js';
import { EvmError, toEvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { Uint256 } from '../../types/integer.js';

export type Fields = Readonly<Record<string, unknown>>;

export interface Header {
  readonly number: number;
  readonly hash: Hex;
  readonly parentHash: Hex;
  readonly timestamp: Date;
  /** `undefined` where the node gives none, or only zeros, as some chains do for every block. */
  readonly bloom: Hex | undefined;
  readonly hasTransactions: boolean;
}

export interface Log {
  readonly blockNumber: number;
  readonly blockHash: Hex;
  readonly transactionIndex: number;
  readonly transactionHash: Hex;
  readonly logIndex: number;
  readonly address: Hex;
  readonly topics: readonly Hex[];
  readonly data: Hex;
  readonly removed: boolean;
}

export function invalidBlock(message: string): EvmError {
  return new EvmError('invalid_block', message);
}

export function fields(input: unknown, what: string): Fields {
  if (typeof input === 'object' && input !== null && !Array.isArray(input)) return input as Fields;
  throw invalidBlock(`expected ${what}, got ${describe(input)}`);
}

/** Reads one field, and names it if it is wrong. */
export function field<Value>(object: Fields, name: string, read: (input: unknown) => Value): Value {
  try {
    return read(object[name]);
  } catch (error) {
    throw invalidBlock(`${name}: ${toEvmError(error).message}`);
  }
}

export function optional<Value>(read: (input: unknown) => Value): (input: unknown) => Value | null {
  return (input) => (input === null || input === undefined ? null : read(input));
}

export function list(input: unknown): unknown[] {
  if (Array.isArray(input)) return input;
  throw invalidBlock(`expected a list, got ${describe(input)}`);
}

export const lowerAddress: (input: unknown) => Hex = addressType({ case: 'lower' }).cast;

/** A block number, an index or a time. */
export function quantity(input: unknown): number {
  const value =
    typeof input === 'string' && /^0x[0-9a-f]{1,13}$/.test(input) ? Number(input) : Number(Uint256.cast(input));
  if (Number.isSafeInteger(value)) return value;
  throw invalidBlock(`expected a number below 2^53, got ${describe(input)}`);
}

export const toQuantity = (value: number): Hex => `0x${value.toString(16)}`;

function time(input: unknown): Date {
  const date = new Date(1000 * quantity(input));
  if (date.getUTCFullYear() <= 9999) return date;
  throw invalidBlock(`expected seconds since 1970, got ${describe(input)}`);
}

export function bloom(input: unknown): Hex | undefined {
  const hex = optional(Bytes.cast)(input);
  return hex?.length === 514 && !/^0x0*$/.test(hex) ? hex : undefined;
}

function topics(input: unknown): Hex[] {
  const all = list(input);
  if (all.length > 4) throw invalidBlock(`expected at most 4 topics, got ${all.length}`);
  return all.map(Hash.cast);
}

export function readHeader(input: unknown): Header {
  const block = fields(input, 'a block');
  return {
    number: field(block, 'number', quantity),
    hash: field(block, 'hash', Hash.cast),
    parentHash: field(block, 'parentHash', Hash.cast),
    timestamp: field(block, 'timestamp', time),
    bloom: field(block, 'logsBloom', bloom),
    hasTransactions: field(block, 'transactions', list).length > 0,
  };
}

export function readLog(input: unknown): Log {
  const log = fields(input, 'a log');
  return {
    blockNumber: field(log, 'blockNumber', quantity),
    blockHash: field(log, 'blockHash', Hash.cast),
    transactionIndex: field(log, 'transactionIndex', quantity),
    transactionHash: field(log, 'transactionHash', Hash.cast),
    logIndex: field(log, 'logIndex', quantity),
    address: field(log, 'address', lowerAddress),
    topics: field(log, 'topics', topics),
    data: field(log, 'data', Bytes.cast),
    removed: log.removed === true,
  };
}

/** Whether the log is part of this very block, and not of one that a reorg replaced. */
export function belongsTo(log: Log, header: Header): boolean {
  return !log.removed && log.blockHash === header.hash && log.blockNumber === header.number;
}
