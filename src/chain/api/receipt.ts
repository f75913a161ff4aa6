// Waits for a transaction to be mined, and finds out why it failed.
import type { Abi } from 'viem';
import { encodeQuantity } from '../../abi/quantity.js';
import { Hash } from '../../types/bytes.js';
import { shorten } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { onlyFields } from '../../types/option-names.js';
import { attempt } from '../../types/result.js';
import { field, Uint64 } from '../replies/fields.js';
import { lacksParties, type Receipt, toReceipt } from '../replies/receipt.js';
import { readTransaction, toTransaction } from '../replies/transaction.js';
import { ZERO_HASH } from '../replies/values.js';
import {
  type Connection,
  castDelay,
  castReply,
  limitedTo,
  RpcError,
  request,
  requireOpen,
} from '../transport/connection.js';
import { isOutage, retryDelay } from '../transport/failures.js';
import { asRevert, RevertError } from '../wallet/revert.js';
import { castDraft, wireTransaction } from '../wallet/transaction.js';
import { getBlockNumber } from './blocks.js';
import { castInterval, castSignal, pause, stopSignal } from './polling.js';

export interface WaitOptions {
  /** How many blocks must follow the transaction's own. 0 unless given. */
  readonly confirmations?: number | bigint | undefined;
  /** In milliseconds, for the whole wait. Three minutes unless given. */
  readonly timeout?: number | undefined;
  /** In milliseconds. One second unless given. */
  readonly pollInterval?: number | undefined;
  /** Ends the wait with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
}

export const WAIT_FIELDS: readonly string[] = ['confirmations', 'timeout', 'pollInterval', 'signal'];

const DEFAULT_TIMEOUT = 180_000;
/** A development node mines within moments, so the first pauses are short. */
const FIRST_PAUSE = 25;

export interface Wait {
  readonly confirmations: bigint;
  readonly timeout: number;
  readonly interval: number;
  readonly signal: AbortSignal | undefined;
}

export function castWait(options: unknown = {}): Wait {
  const { confirmations = 0, timeout = DEFAULT_TIMEOUT, pollInterval, signal } = onlyFields(options, WAIT_FIELDS);
  return {
    confirmations: field('confirmations', Uint64.cast, confirmations),
    timeout: castDelay('timeout', timeout),
    interval: castInterval(pollInterval),
    signal: castSignal(signal),
  };
}

export async function getReceipt(chain: Connection, hash: unknown): Promise<Receipt | null> {
  const [method, params] = ['eth_getTransactionReceipt', [field('hash', Hash.cast, hash)]];
  const raw = await request(chain, method, params);
  // Some nodes give a receipt with no block for a transaction that is still in the pool, or in a block being built.
  if (raw === null || raw === undefined || [null, ZERO_HASH].includes((raw as Receipt).blockHash)) return null;
  const incomplete = typeof raw === 'object' && lacksParties(raw);
  const parties = incomplete ? await request(chain, 'eth_getTransactionByHash', params, readTransaction) : undefined;
  return castReply(method, (receipt) => toReceipt(receipt, parties), raw);
}

/** A receipt holds no reason, so the transaction is run again: on the state after its block, then before it. */
async function failureOf(chain: Connection, receipt: Receipt, abi: Abi): Promise<RevertError> {
  const subject = `transaction ${shorten(receipt.transactionHash)}`;
  const sent = await attempt(() =>
    request(chain, 'eth_getTransactionByHash', [receipt.transactionHash], toTransaction),
  );
  if (sent.ok) {
    const { from, to, input: data, value, gasLimit } = sent.value;
    const call = wireTransaction(castDraft({ to, data, value, gasLimit }), from);
    for (const number of [receipt.blockNumber, receipt.blockNumber - 1n]) {
      const replay = await attempt(() => request(chain, 'eth_call', [call, encodeQuantity(number)]));
      const revert = replay.ok ? undefined : asRevert(replay.error, subject, abi, receipt);
      if (revert instanceof RevertError) return revert;
    }
    if (receipt.gasUsed === gasLimit) {
      return new RevertError(`${subject} failed, having used all of its ${gasLimit} gas`, { data: '0x', receipt });
    }
  }
  return new RevertError(`${subject} reverted, and the node could not show why`, { data: '0x', receipt });
}

async function confirmed(chain: Connection, hash: Hex, depth: bigint): Promise<Receipt | null> {
  if (!depth && !(await getReceipt(chain, hash))) return null;
  // The head first: a receipt read after it cannot be from a block that a reorg in between removed, nor from one that
  // is still being built, for which Base gives receipts early.
  const head = await getBlockNumber(chain);
  const receipt = await getReceipt(chain, hash);
  return receipt && receipt.blockNumber + depth <= head ? receipt : null;
}

async function poll(chain: Connection, hash: Hex, wait: Wait): Promise<Receipt> {
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(), wait.timeout);
  const stop = stopSignal(chain, deadline.signal, wait.signal);
  let outage: RpcError | undefined;
  try {
    for (let round = 0; !stop.aborted; round++) {
      try {
        const receipt = await confirmed(limitedTo(chain, { signal: stop }), hash, wait.confirmations);
        if (receipt) return receipt;
        outage = undefined;
      } catch (error) {
        if (stop.aborted) break;
        // geth answers so, in place of null, while it builds its index of transactions.
        const indexing = error instanceof RpcError && /indexing is in progress/i.test(error.nodeMessage);
        if (!indexing && !isOutage(error)) throw error;
        outage = error as RpcError;
      }
      const usual = Math.min(wait.interval, FIRST_PAUSE * 2 ** round);
      await pause(outage ? retryDelay(outage, wait.interval, 1) : usual, stop);
    }
  } finally {
    clearTimeout(timer);
  }
  wait.signal?.throwIfAborted();
  requireOpen(chain, 'the wait for a receipt');
  const state = `${wait.confirmations ? 'confirmed' : 'mined'} within ${wait.timeout} ms. It may yet be`;
  const message = `transaction ${shorten(hash)} was not ${state}${outage ? `. Last, ${outage.message}` : ''}`;
  throw new EvmError('not_found', message, outage && { cause: outage });
}

export async function waitForReceipt(chain: Connection, hash: unknown, wait: Wait, abi: Abi): Promise<Receipt> {
  const receipt = await poll(chain, field('hash', Hash.cast, hash), wait);
  if (receipt.status === false) throw await failureOf(chain, receipt, abi);
  return receipt;
}
