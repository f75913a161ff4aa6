import { Address } from '../../types/address.js';
import { Bytes, Hash } from '../../types/bytes.js';
import type { Hex } from '../../types/hex.js';
import { Uint256 } from '../../types/integer.js';
import { readBloom } from './bloom.js';
import { type Cast, type Fields, fieldsOf, listOf, orNull, Uint64 } from './fields.js';
import { blockData, invalidBlock, list, quantity, time, ZERO_HASH } from './values.js';

/** What a row says of its block. */
export interface BlockStamp {
  readonly number: number;
  readonly hash: Hex;
  readonly timestamp: Date;
}

/** What following a chain needs of a block. No other field is looked at. */
export interface Header extends BlockStamp {
  /** `undefined` for a zero parent, which says nothing: Hardhat gives one to blocks mined in bulk. */
  readonly parentHash: Hex | undefined;
  readonly bloom: Hex | undefined;
  /** Their hashes, not yet checked. */
  readonly transactions: readonly string[];
  /** Set where the chain has no block at this height. Both hashes are then those of the last block below. */
  readonly skipped?: true;
}

/** Go writes an empty list as `null`. */
export const transactionList = (input: unknown): unknown[] => (input === null ? [] : list(input));

const hashOf = (entry: unknown): string => String((entry as Fields | null)?.hash ?? entry).toLowerCase();

function castHeader(input: unknown): Header {
  const read = fieldsOf(input, 'a block');
  const [number, hash] = [read('number', quantity), read('hash', Hash.cast)];
  const parentHash = read('parentHash', Hash.cast);
  return {
    number,
    hash,
    parentHash: parentHash === ZERO_HASH ? undefined : parentHash,
    timestamp: read('timestamp', time),
    // Avalanche's headers, since ACP-194, have the bloom of the earlier blocks that they settle.
    bloom: (input as Fields).settledHeight === undefined ? read('logsBloom', readBloom) : undefined,
    transactions: read('transactions', transactionList).map(hashOf),
  };
}

export const readHeader = (input: unknown): Header => blockData(castHeader, input);

export const secondsOf = ({ timestamp }: BlockStamp): number => timestamp.getTime() / 1000;

/** Every hash that the headers tell, their parents' too. */
export function* hashesIn(headers: readonly Header[]): Generator<[number: number, hash: Hex]> {
  for (const { number, hash, parentHash } of headers) {
    if (parentHash && number > 0) yield [number - 1, parentHash];
    yield [number, hash];
  }
}

/** For a block whose time will be stored. One that counts in milliseconds would be tens of thousands of years off. */
export function requireSeconds({ number, timestamp }: BlockStamp): void {
  if (timestamp.getUTCFullYear() <= 9999) return;
  throw invalidBlock(`timestamp of block ${number}: expected seconds since 1970, got ${timestamp.getTime() / 1000}`);
}

/**
 * A block's header, with its transactions as hashes or in full.
 *
 * @example
 * const { hash, timestamp }: Block = await chain.getBlock('latest');
 */
export interface Block<Entry = Hex> {
  readonly number: bigint;
  readonly hash: Hex;
  readonly parentHash: Hex;
  readonly timestamp: Date;
  readonly miner: Hex;
  readonly gasUsed: bigint;
  /** 0 on a chain whose blocks have none, as Celo's early ones. */
  readonly gasLimit: bigint;
  /** `null` before EIP-1559. */
  readonly baseFeePerGas: bigint | null;
  /** This and the next three are `0x` where the node gives none. */
  readonly stateRoot: Hex;
  readonly transactionsRoot: Hex;
  readonly receiptsRoot: Hex;
  readonly extraData: Hex;
  readonly transactions: Entry[];
}

/** The block being built, to which most nodes give no hash or miner yet, and Hardhat no number. */
export type PendingBlock<Entry = Hex> = Omit<Block<Entry>, 'number' | 'hash' | 'miner'> & {
  readonly number: bigint | null;
  readonly hash: Hex | null;
  readonly miner: Hex | null;
};

export function toBlock<Entry>(raw: unknown, entry: Cast<Entry>, pending: boolean): PendingBlock<Entry> {
  const read = fieldsOf(raw, 'a block');
  const onceMined = <Value>(cast: Cast<Value>): Cast<Value | null> => (pending ? orNull(cast) : cast);
  const bytes = (name: string): Hex => read(name, orNull(Bytes.cast)) ?? '0x';
  return {
    number: read('number', onceMined(Uint64.cast)),
    hash: read('hash', onceMined(Hash.cast)),
    parentHash: read('parentHash', Hash.cast),
    timestamp: read('timestamp', time),
    miner: read('miner', onceMined(Address.cast)),
    gasUsed: read('gasUsed', Uint64.cast),
    gasLimit: read('gasLimit', orNull(Uint64.cast)) ?? 0n,
    baseFeePerGas: read('baseFeePerGas', orNull(Uint256.cast)),
    stateRoot: bytes('stateRoot'),
    transactionsRoot: bytes('transactionsRoot'),
    receiptsRoot: bytes('receiptsRoot'),
    extraData: bytes('extraData'),
    transactions: read('transactions', (all) => listOf(entry)(transactionList(all))),
  };
}
