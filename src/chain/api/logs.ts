// Raw logs, and the filter that selects them.
import { encodeQuantity } from '../../abi/quantity.js';
import type { AddressInput, BytesInput } from '../../abi/values.js';
import { Hash } from '../../types/bytes.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { type Cast, type Fields, field, listOf, orNull } from '../replies/fields.js';
import { type Log, toLog } from '../replies/log.js';
import { lowerAddress } from '../replies/values.js';
import { type Connection, request } from '../transport/connection.js';
import { type BlockRef, parseBlock } from './block-ref.js';
import { forQuery, type QueryOptions } from './query-options.js';

export interface LogSource {
  /** The contract, or any of several. Every contract, unless given. */
  readonly address?: AddressInput | readonly AddressInput[] | undefined;
}

export interface LogRange {
  /** The first block, 0 unless given. */
  readonly fromBlock?: BlockRef | undefined;
  /** The last block, the latest unless given. */
  readonly toBlock?: BlockRef | undefined;
  /** One block, in place of a range. */
  readonly block?: BlockRef | undefined;
}

export interface LogQuery extends LogSource, LogRange, QueryOptions {
  /** For each position a topic, a list for any of several, or `null` for any. */
  readonly topics?: readonly (BytesInput | readonly BytesInput[] | null)[] | undefined;
}

export const RANGE_FIELDS: readonly string[] = ['fromBlock', 'toBlock', 'block'];

function anyOf<Value>(cast: Cast<Value>): Cast<Value | Value[]> {
  return (input) => {
    if (!Array.isArray(input)) return cast(input);
    if (input.length > 0) return listOf(cast)(input);
    throw new EvmError(
      'invalid_argument',
      'expected at least one value, got an empty list, which a node reads as "any"',
    );
  };
}

export function addressFilter(address: unknown): { readonly address?: Hex | Hex[] } {
  return address === undefined ? {} : { address: field('address', anyOf(lowerAddress), address) };
}

/** One end of a range, as a number or a tag. */
export function rangeEnd(input: unknown, name: string): bigint | 'latest' | 'safe' | 'finalized' | 'earliest' {
  const { number, tag } = parseBlock(input, name);
  if (tag === 'pending')
    throw new EvmError('invalid_argument', `${name}: the pending block's logs have no position yet`);
  const end = number ?? tag;
  if (end !== undefined) return end;
  throw new EvmError('invalid_argument', `${name}: expected a block, a number or a tag, got a hash. Pass it as block`);
}

export function rangeFilter({ block, fromBlock, toBlock }: Fields): object {
  if (block === undefined) {
    const from = rangeEnd(fromBlock ?? 0n, 'fromBlock');
    const to = rangeEnd(toBlock, 'toBlock');
    // Some nodes answer a reversed range with no logs.
    if (typeof from === 'bigint' && typeof to === 'bigint' && from > to) {
      throw new EvmError('invalid_argument', `expected fromBlock to be at most toBlock, got ${from} and ${to}`);
    }
    return { fromBlock: encodeQuantity(from), toBlock: encodeQuantity(to) };
  }
  if (fromBlock !== undefined || toBlock !== undefined) {
    throw new EvmError('invalid_argument', 'expected either block, or fromBlock and toBlock, got both');
  }
  const { hash } = parseBlock(block);
  if (hash) return { blockHash: hash };
  const only = encodeQuantity(rangeEnd(block, 'block'));
  return { fromBlock: only, toBlock: only };
}

export function fetchLogs(chain: Connection, filter: object): Promise<Log[]> {
  return request(chain, 'eth_getLogs', [filter], listOf(toLog));
}

export async function getLogs(connection: Connection, query: unknown): Promise<Log[]> {
  const [chain, fields] = forQuery(connection, query, ['address', 'topics', ...RANGE_FIELDS]);
  const topics = field('topics', orNull(listOf(orNull(anyOf(Hash.cast)))), fields.topics);
  return fetchLogs(chain, { ...addressFilter(fields.address), ...rangeFilter(fields), ...(topics && { topics }) });
}
