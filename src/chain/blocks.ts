// Blocks, and the balances at them.
import { encodeQuantity } from '../abi/quantity.js';
import { Address } from '../types/address.js';
import { Hash } from '../types/bytes.js';
import { shorten } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import type { Hex } from '../types/hex.js';
import { Uint256 } from '../types/integer.js';
import { blockParameter, type ParsedBlock, parseBlock } from './block-ref.js';
import { type Cast, field, listOf, onlyFields, orNull } from './fields.js';
import { ask, type Block, type PendingBlock, type Receipt, toBlock, toReceipt, toTransaction } from './replies.js';
import type { Connection } from './rpc.js';

/** An account's ether, and the block at which it was read. */
export interface Balance<BlockHash = Hex> {
  readonly address: Hex;
  readonly wei: bigint;
  readonly blockNumber: bigint;
  /** `null` for the pending block. */
  readonly blockHash: BlockHash;
}

function found<Value>(value: Value | null, block: ParsedBlock): Value {
  if (value !== null) return value;
  const name = block.hash ? shorten(block.hash) : (block.tag ?? block.number);
  throw new EvmError('not_found', `the node has no block ${name}`);
}

async function fetchBlock(
  chain: Connection,
  block: ParsedBlock,
  full: boolean,
  signal?: AbortSignal,
): Promise<PendingBlock<unknown>> {
  const entry: Cast<unknown> = full ? toTransaction : Hash.cast;
  const cast = orNull((raw) => toBlock(raw, entry, block.tag === 'pending'));
  const method = block.hash ? 'eth_getBlockByHash' : 'eth_getBlockByNumber';
  return found(await ask(chain, method, [block.hash ?? blockParameter(block), full], cast, signal), block);
}

/** For any block but the pending one. */
export function getHeader(chain: Connection, block: ParsedBlock, signal?: AbortSignal): Promise<Block> {
  return fetchBlock(chain, block, false, signal) as Promise<Block>;
}

export async function getBlock(chain: Connection, ref: unknown, options: unknown = {}): Promise<PendingBlock<unknown>> {
  return fetchBlock(chain, parseBlock(ref), onlyFields(options, ['transactions']).transactions === true);
}

export async function getBlockReceipts(chain: Connection, ref: unknown): Promise<Receipt[]> {
  const block = parseBlock(ref);
  const name = block.hash ?? blockParameter(block);
  return found(await ask(chain, 'eth_getBlockReceipts', [name], orNull(listOf(toReceipt))), block);
}

export async function getBalance(
  chain: Connection,
  account: unknown,
  options: unknown = {},
): Promise<Balance<Hex | null>> {
  const address = field('address', Address.cast, account);
  const block = parseBlock(onlyFields(options, ['block']).block);
  // A tag or a number may come to mean another block between two calls, so the balance is read at the hash.
  const known = block.hash !== undefined && block.number !== undefined;
  const { number, hash } = known ? { number: block.number, hash: block.hash } : await getHeader(chain, block);
  const blockHash = block.tag === 'pending' ? null : hash;
  const at = blockHash ? { blockHash } : encodeQuantity('pending');
  const wei = await ask(chain, 'eth_getBalance', [address.toLowerCase(), at], Uint256.cast);
  return { address, wei, blockNumber: number, blockHash };
}
