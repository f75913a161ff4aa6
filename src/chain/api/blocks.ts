// Blocks, and the state at them.
import { encodeQuantity } from '../../abi/quantity.js';
import { Address } from '../../types/address.js';
import { Hash } from '../../types/bytes.js';
import { shorten } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { Uint256 } from '../../types/integer.js';
import { type Header, type PendingBlock, readHeader, toBlock } from '../replies/block.js';
import { type Cast, field, fieldsOf, orNull, Uint64 } from '../replies/fields.js';
import { toTransaction } from '../replies/transaction.js';
import { type Connection, RpcError, request } from '../transport/connection.js';
import { isNullRound } from '../transport/failures.js';
import { blockParameter, type ParsedBlock, parseBlock } from './block-ref.js';
import { forQuery } from './query-options.js';

/**
 * An account's ether, and the block at which it was read.
 *
 * @example
 * const { wei, blockNumber }: Balance = await chain.getBalance(owner);
 */
export interface Balance<BlockHash = Hex> {
  readonly address: Hex;
  readonly wei: bigint;
  readonly blockNumber: bigint;
  /** `null` for the pending block. */
  readonly blockHash: BlockHash;
}

export function noSuchBlock(block: ParsedBlock): EvmError {
  const name = block.hash ? shorten(block.hash) : (block.tag ?? block.number);
  return new EvmError('not_found', `the node has no block ${name}`);
}

async function fetchBlock<Value extends { readonly number: bigint | number | null }>(
  chain: Connection,
  block: ParsedBlock,
  full: boolean,
  cast: Cast<Value>,
): Promise<Value> {
  const method = block.hash ? 'eth_getBlockByHash' : 'eth_getBlockByNumber';
  const found = await request(chain, method, [block.hash ?? blockParameter(block), full], orNull(cast)).catch(
    (error) => {
      if (!isNullRound(error)) throw error;
    },
  );
  // For a height with no block, some nodes give the one before.
  if (found && !(block.hash === undefined && block.number !== undefined && (found.number ?? 0) < block.number))
    return found;
  throw noSuchBlock(block);
}

export const getBlockNumber = (chain: Connection): Promise<bigint> =>
  request(chain, 'eth_blockNumber', [], Uint64.cast);

/** For any block but the pending one. */
export function getHeader(chain: Connection, block: ParsedBlock): Promise<Header> {
  return fetchBlock(chain, block, false, readHeader);
}

export async function getBlock(connection: Connection, ref: unknown, options: unknown): Promise<PendingBlock<unknown>> {
  const block = parseBlock(ref);
  const [chain, { transactions }] = forQuery(connection, options, ['transactions']);
  const entry: Cast<unknown> = transactions === true ? toTransaction : Hash.cast;
  return fetchBlock(chain, block, transactions === true, (raw) => toBlock(raw, entry, block.tag === 'pending'));
}

/** Ganache 7 does not know EIP-1898, and fails over the object in which it puts a hash. */
function refusesHash(error: unknown): boolean {
  return (
    error instanceof RpcError &&
    error.kind === 'node' &&
    /cannot wrap|unmarshal object|invalid block (number|tag)/i.test(error.nodeMessage)
  );
}

/** Reads the state at a block. Where the node takes no hash, by the number, if that means the block before and after. */
export async function requestAt<Value>(
  chain: Connection,
  method: string,
  subject: unknown,
  block: ParsedBlock,
  cast: Cast<Value>,
): Promise<Value> {
  try {
    return await request(chain, method, [subject, blockParameter(block)], cast);
  } catch (error) {
    if (!block.hash || !refusesHash(error)) throw error;
  }
  const number = BigInt((await getHeader(chain, block)).number);
  const requireSame = async (): Promise<void> => {
    if ((await getHeader(chain, { number })).hash !== block.hash) throw noSuchBlock(block);
  };
  await requireSame();
  const value = await request(chain, method, [subject, encodeQuantity(number)], cast);
  await requireSame();
  return value;
}

async function pendingNumber(chain: Connection): Promise<bigint> {
  const cast = (raw: unknown): { number: bigint | null } => ({ number: fieldsOf(raw)('number', orNull(Uint64.cast)) });
  const { number } = await fetchBlock(chain, { tag: 'pending' }, false, cast);
  return number ?? (await getBlockNumber(chain)) + 1n;
}

export async function getBalance(
  connection: Connection,
  account: unknown,
  options: unknown,
): Promise<Balance<Hex | null>> {
  const address = field('address', Address.cast, account);
  const [chain, fields] = forQuery(connection, options, ['block']);
  const block = parseBlock(fields.block);
  const weiAt = (at: ParsedBlock): Promise<bigint> =>
    requestAt(chain, 'eth_getBalance', address.toLowerCase(), at, Uint256.cast);
  if (block.tag === 'pending') {
    const blockNumber = await pendingNumber(chain);
    return { address, wei: await weiAt(block), blockNumber, blockHash: null };
  }
  // A tag or a number may come to mean another block between two calls, so the balance is read at the hash.
  const known = block.hash !== undefined && block.number !== undefined;
  const { number, hash } = known ? { number: block.number, hash: block.hash } : await getHeader(chain, block);
  return { address, wei: await weiAt({ hash }), blockNumber: BigInt(number), blockHash: hash };
}
