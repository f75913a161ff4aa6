import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Connection, RpcError, rpc, rpcBatch } from '../../chain/rpc.js';
import { Hash } from '../../types/bytes.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { fatalError, faultOf, lacksMethod, mayBeLimit } from './faults.js';
import { type Receipt, readReceipts } from './receipts.js';
import { type Fields, field, type Header, invalidBlock, type Log, list, readHeader, toQuantity } from './replies.js';

const RATE_LIMIT_TRIES = 10;
/** For a dropped reply or a `null`, before the whole round is given up and started again. */
const QUICK_TRIES = 3;
const LONGEST_PAUSE_MS = 10 * 60_000;

/** Doubles from 100 ms up to 30 s. */
export const backoff = (tries: number): number => Math.min(30_000, 50 * 2 ** tries);

/** What all calls to one node share, for a whole run. */
export interface NodeState {
  readonly chain: Connection;
  readonly onWait: (error: EvmError) => void;
  readonly waiting: (() => void)[];
  freeSlots: number;
  /** A rate limit holds back every call, not only the one that met it. */
  pausedUntil: number;
  hasBlockReceipts: boolean;
  /** Batches in a row that brought nothing. */
  failedBatches: number;
}

export function nodeState(chain: Connection, concurrency: number, onWait: NodeState['onWait']): NodeState {
  return {
    chain,
    onWait,
    waiting: [],
    freeSlots: concurrency,
    pausedUntil: 0,
    hasBlockReceipts: true,
    failedBatches: 0,
  };
}

/** Calls to a node, a bounded number at a time, until `close`. */
export class NodeClient {
  readonly #state: NodeState;
  readonly #closing: AbortController = new AbortController();
  /** A signal for each call: `fetch` leaves its listener on a shared one until the next garbage collection. */
  readonly #running: Set<AbortController> = new Set();

  constructor(state: NodeState) {
    this.#state = state;
    setMaxListeners(0, this.#closing.signal);
  }

  /** Ends every call that is running or waiting. */
  close(): void {
    this.#closing.abort();
    for (const call of this.#running) call.abort();
  }

  pause(milliseconds: number): Promise<void> {
    return sleep(milliseconds, undefined, { signal: this.#closing.signal });
  }

  async #inTurn<Result>(send: (call: AbortController) => Promise<Result>): Promise<Result> {
    const state = this.#state;
    if (state.freeSlots > 0) state.freeSlots--;
    else await new Promise<void>((resolve) => state.waiting.push(resolve));
    const call = new AbortController();
    try {
      while (Date.now() < state.pausedUntil) await this.pause(state.pausedUntil - Date.now());
      this.#closing.signal.throwIfAborted();
      this.#running.add(call);
      return await send(call);
    } finally {
      this.#running.delete(call);
      const next = state.waiting.shift();
      if (next) next();
      else state.freeSlots++;
    }
  }

  /** The call's result. `null` is what a lagging node says of a block that it lacks, so it is never a result. */
  async call(method: string, params: unknown[]): Promise<unknown> {
    for (let tries = 1; ; tries++) {
      try {
        const result = await this.#inTurn((call) => rpc(this.#state.chain, method, params, call));
        if (result !== null && result !== undefined) return result;
        throw new EvmError('rpc_error', `the node answered ${method} with null: it lacks the block, or is behind`);
      } catch (error) {
        await this.#beforeRetry(error, tries);
      }
    }
  }

  async #beforeRetry(error: unknown, tries: number): Promise<void> {
    if (!(error instanceof EvmError) || error.code !== 'rpc_error') throw error;
    const fault = error instanceof RpcError ? faultOf(error) : 'outage';
    if (fault === 'outage' && tries < QUICK_TRIES) return this.pause(backoff(tries - 1));
    if (!(error instanceof RpcError)) throw error;
    if (fault !== 'rate_limit' || tries >= RATE_LIMIT_TRIES) throw fatalError(error) ?? error;
    const wait = Math.min(LONGEST_PAUSE_MS, Math.max(error.retryAfterMs ?? 0, backoff(tries)));
    this.#state.pausedUntil = Math.max(this.#state.pausedUntil, Date.now() + wait);
    this.#state.onWait(error);
  }

  /** The block's header, and the block as the node sent it. */
  async block(number: number | 'latest', withTransactions: boolean): Promise<[Header, Fields]> {
    const block = await this.call('eth_getBlockByNumber', [
      number === 'latest' ? number : toQuantity(number),
      withTransactions,
    ]);
    const header = readHeader(block);
    if (number === 'latest' || header.number === number) return [header, block as Fields];
    throw invalidBlock(`asked for block ${number}, the node sent block ${header.number}`);
  }

  async header(number: number | 'latest'): Promise<Header> {
    return (await this.block(number, false))[0];
  }

  /** As many of these headers as the node gives in one request. The caller asks for the rest one by one. */
  async someHeaders(numbers: readonly number[]): Promise<Header[]> {
    const state = this.#state;
    if (numbers.length < 2 || state.failedBatches >= QUICK_TRIES) return [];
    const calls = numbers.map((number) => [toQuantity(number), false]);
    try {
      const blocks = await this.#inTurn((call) => rpcBatch(state.chain, 'eth_getBlockByNumber', calls, call));
      state.failedBatches = blocks.length ? 0 : state.failedBatches + 1;
      return blocks.map(readHeader);
    } catch (error) {
      if (!(error instanceof RpcError)) throw error;
      state.failedBatches++;
      if (faultOf(error) === 'rate_limit') await this.#beforeRetry(error, 1);
      return [];
    }
  }

  async receipts(header: Header, transactions: readonly Hex[]): Promise<Receipt[]> {
    if (transactions.length === 0) return [];
    if (this.#state.hasBlockReceipts) {
      try {
        return readReceipts(await this.call('eth_getBlockReceipts', [toQuantity(header.number)]), header, transactions);
      } catch (error) {
        // Some providers refuse the method as if the key were wrong; if it is, the next call says so again.
        const refusal = error instanceof EvmError && error.code === 'unauthorized' ? error.cause : error;
        if (!mayBeLimit(refusal)) throw error;
        if (lacksMethod(refusal)) this.#state.hasBlockReceipts = false;
      }
    }
    const each = await Promise.all(transactions.map((hash) => this.call('eth_getTransactionReceipt', [hash])));
    return readReceipts(each, header, transactions);
  }

  /** All logs of a block, from its receipts: the one answer that shows by itself that it is complete. */
  async allLogs(header: Header): Promise<Log[]> {
    if (!header.hasTransactions) return [];
    const [again, block] = await this.block(header.number, false);
    if (again.hash !== header.hash) throw invalidBlock(`block ${header.number} was replaced while it was being read`);
    const receipts = await this.receipts(
      header,
      field(block, 'transactions', (hashes) => list(hashes).map(Hash.cast)),
    );
    return receipts.flatMap((receipt) => receipt.logs);
  }
}
