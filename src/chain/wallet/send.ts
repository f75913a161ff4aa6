// From a request to a transaction in the node's pool.
import type { Abi } from 'viem';
import { Hash } from '../../types/bytes.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { Uint256 } from '../../types/integer.js';
import { singleton } from '../../types/singleton.js';
import { fieldsOf, orNull, Uint64 } from '../replies/fields.js';
import { type Connection, RpcError, request, requireOpen } from '../transport/connection.js';
import { addressFromKey, type PrivateKey } from './key.js';
import { asRevert } from './revert.js';
import { encodeTransaction, signTransaction } from './sign.js';
import {
  buildTransaction,
  castDraft,
  type Draft,
  requireDestination,
  type Transaction,
  type TransactionRequest,
  wireTransaction,
} from './transaction.js';

/** How to word a revert. */
export interface RevertContext {
  readonly subject: string;
  readonly abi: Abi;
}

/** For each chain and sender, the last send that is still under way. */
const queues = /* @__PURE__ */ singleton('send queues', () => new WeakMap<Connection, Map<Hex, Promise<unknown>>>());

/** Sends from one account go one by one, or each would be told the same nonce. */
function enqueue<Value>(chain: Connection, from: Hex, work: () => Promise<Value>): Promise<Value> {
  const queue = queues.get(chain) ?? new Map<Hex, Promise<unknown>>();
  queues.set(chain, queue);
  const turn = (queue.get(from) ?? Promise.resolve()).then(work, work).finally(() => {
    if (queue.get(from) === turn) queue.delete(from);
  });
  queue.set(from, turn);
  return turn;
}

async function checkedChainId(chain: Connection, wanted: bigint | null): Promise<bigint> {
  const chainId = await request(chain, 'eth_chainId', [], Uint256.cast);
  if (wanted === null || wanted === chainId) return chainId;
  throw new EvmError('wrong_chain', `chainId: expected the node's, ${chainId}, got ${describe(wanted)}`);
}

async function suggestedTip(chain: Connection, baseFee: bigint): Promise<bigint> {
  try {
    return await request(chain, 'eth_maxPriorityFeePerGas', [], Uint256.cast);
  } catch (error) {
    // Not every node has the method, and they refuse it with many codes.
    if (!(error instanceof RpcError) || error.kind !== 'node') throw error;
    const price = await request(chain, 'eth_gasPrice', [], Uint256.cast);
    return price > baseFee ? price - baseFee : 0n;
  }
}

async function fees(chain: Connection, draft: Draft): Promise<Pick<Transaction, `max${'' | 'Priority'}FeePerGas`>> {
  const { maxFeePerGas: cap, maxPriorityFeePerGas: given } = draft;
  if (cap !== null && given !== null) return { maxFeePerGas: cap, maxPriorityFeePerGas: given };
  const baseFeeOf = (block: unknown): bigint | null =>
    fieldsOf(block, 'a block')('baseFeePerGas', orNull(Uint256.cast));
  const baseFeePerGas = await request(chain, 'eth_getBlockByNumber', ['latest', false], baseFeeOf);
  if (baseFeePerGas === null) {
    throw new EvmError('wrong_chain', "the node's latest block has no base fee, so it takes no EIP-1559 transaction");
  }
  const tip = given ?? (await suggestedTip(chain, baseFeePerGas));
  // Twice the base fee outlasts five full blocks, and only the actual base fee is paid.
  if (cap === null) return { maxFeePerGas: 2n * baseFeePerGas + tip, maxPriorityFeePerGas: tip };
  if (tip > cap) return { maxFeePerGas: cap, maxPriorityFeePerGas: cap };
  return { maxFeePerGas: cap, maxPriorityFeePerGas: tip };
}

function estimateGas(chain: Connection, draft: Draft, from: Hex): Promise<bigint> {
  // With these, a node would refuse to estimate a transaction that is meant to wait for its turn or its price.
  const trial = { ...draft, chainId: null, nonce: null, maxFeePerGas: null, maxPriorityFeePerGas: null };
  return request(chain, 'eth_estimateGas', [wireTransaction(trial, from)], Uint64.cast);
}

async function complete(chain: Connection, draft: Draft, from: Hex): Promise<Transaction> {
  // First and alone: on the wrong chain the other answers would fail in more confusing ways.
  const chainId = await checkedChainId(chain, draft.chainId);
  const [nonce, gasLimit, prices] = await Promise.all([
    draft.nonce ?? request(chain, 'eth_getTransactionCount', [from.toLowerCase(), 'pending'], Uint64.cast),
    draft.gasLimit ?? estimateGas(chain, draft, from),
    fees(chain, draft),
  ]);
  const { to, data, value, accessList } = draft;
  return buildTransaction({
    to,
    data,
    value: value ?? 0n,
    accessList: accessList ?? [],
    chainId,
    nonce,
    gasLimit,
    ...prices,
  });
}

async function broadcast(chain: Connection, transaction: Transaction, key: PrivateKey): Promise<Hex> {
  const signed = await signTransaction(transaction, key);
  try {
    await request(chain, 'eth_sendRawTransaction', [encodeTransaction(signed)]);
  } catch (error) {
    if (!(error instanceof RpcError) || error.kind === 'node') throw error;
    if ((error.httpStatus ?? 500) < 500 && error.httpStatus !== 408) throw error;
    const warning = `The node may have taken the transaction: look for ${signed.hash} before you send it again`;
    throw new RpcError(`${error.message}. ${warning}`, error);
  }
  return signed.hash;
}

/** Signs with the key, or has the node sign for its own account `from`. */
export async function send(
  chain: Connection,
  fields: unknown,
  signer: { readonly key: PrivateKey } | { readonly from: Hex },
  { subject, abi }: RevertContext,
): Promise<Hex> {
  // First, or the key would be blamed for arguments in the wrong order.
  requireOpen(chain, subject);
  const from = 'key' in signer ? addressFromKey(signer.key) : signer.from;
  const draft = castDraft(fields);
  requireDestination(draft);
  try {
    return await enqueue(chain, from, async () => {
      if ('key' in signer) return broadcast(chain, await complete(chain, draft, from), signer.key);
      const chainId = await checkedChainId(chain, draft.chainId);
      // Estimated here, so that a revert is reported before it is paid for on every node.
      const gasLimit = draft.gasLimit ?? (await estimateGas(chain, draft, from));
      return request(chain, 'eth_sendTransaction', [wireTransaction({ ...draft, chainId, gasLimit }, from)], Hash.cast);
    });
  } catch (error) {
    throw asRevert(error, subject, abi);
  }
}

/**
 * Builds, signs, encodes and broadcasts a transaction, and returns its hash. The node is asked for the nonce, chain
 * id, gas limit and fees that were left out. A `chainId` that is not the node's gives `wrong_chain`.
 *
 * @example
 * const hash = await sendTransaction(chain, { to, value: 10n ** 18n }, key);
 */
export function sendTransaction(chain: Connection, request: TransactionRequest, key: PrivateKey): Promise<Hex> {
  return send(chain, request, { key }, { subject: 'the transaction', abi: [] });
}
