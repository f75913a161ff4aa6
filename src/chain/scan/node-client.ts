import { EvmError } from '../../types/errors.js';
import { Uint256 } from '../../types/integer.js';
import { type Header, readHeader } from '../replies/block.js';
import { field } from '../replies/fields.js';
import { belongsTo, looksCapped, type NodeLog, readLog } from '../replies/log.js';
import { blockData, invalidBlock, toQuantity } from '../replies/values.js';
import { type Connection, RpcError, rpc, rpcBatch } from '../transport/connection.js';
import { backoff, fatalError, faultOf, isNullRound, mayBeLimit, retryDelay } from '../transport/failures.js';
import { Pace } from '../transport/rate-limiter.js';
import { fetchReceipts } from './receipts.js';
import { SkippedHeights } from './skipped-heights.js';

const RATE_LIMIT_TRIES = 10;
/** For a dropped reply or a `null`, before the whole round is given up and started again. */
const QUICK_TRIES = 3;

export type HeadTag = 'latest' | 'safe' | 'finalized';

export interface NodeOptions {
  /** Go on past a transaction for which the node has no receipt. */
  readonly allowMissingReceipts?: boolean | undefined;
  /** Whether to ask for several headers in one request. True by default. */
  readonly batches?: boolean | undefined;
}

/** What all calls to one node share, for a whole run. */
export interface NodeState {
  readonly chain: Connection;
  readonly onWait: (error: EvmError) => void;
  readonly allowMissingReceipts: boolean;
  readonly pace: Pace;
  readonly waiting: (() => void)[];
  /** The tags that the node has answered for. */
  readonly tags: Set<HeadTag>;
  freeSlots: number;
  chainId: bigint | undefined;
  hasBlockReceipts: boolean;
  /** Whether the chain has been shown to have heights with no block. */
  skipsHeights: boolean;
  /** Batches in a row that brought nothing. */
  failedBatches: number;
}

export function nodeState(
  chain: Connection,
  concurrency: number,
  onWait: NodeState['onWait'],
  { allowMissingReceipts = false, batches = true }: NodeOptions = {},
): NodeState {
  return {
    chain,
    onWait,
    allowMissingReceipts,
    pace: new Pace(),
    waiting: [],
    tags: new Set(['latest']),
    freeSlots: concurrency,
    chainId: undefined,
    hasBlockReceipts: true,
    skipsHeights: false,
    failedBatches: batches ? 0 : QUICK_TRIES,
  };
}

function lacking(method: string): EvmError {
  return new EvmError('rpc_error', `the node answered ${method} with null: it lacks the block, or is behind`);
}

/** Calls to a node, a bounded number at a time and at the pace that it takes, until `close`. */
export class NodeClient {
  readonly state: NodeState;
  readonly #closing: AbortController = new AbortController();
  /** A signal for each call and pause: `fetch` leaves its listener on a shared one until the next garbage collection. */
  readonly #running: Set<AbortController> = new Set();
  readonly #skipped: SkippedHeights = new SkippedHeights(this);

  constructor(state: NodeState) {
    this.state = state;
  }

  /** Ends every call that is running or waiting. */
  close(): void {
    this.#closing.abort();
    for (const call of this.#running) call.abort();
  }

  async #untilClosed<Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    this.#closing.signal.throwIfAborted();
    const call = new AbortController();
    this.#running.add(call);
    try {
      return await work(call.signal);
    } finally {
      this.#running.delete(call);
    }
  }

  pause(milliseconds: number): Promise<void> {
    return this.#untilClosed(
      (signal) =>
        new Promise((resolve, reject) => {
          const timer = setTimeout(resolve, milliseconds);
          signal.addEventListener('abort', () => {
            clearTimeout(timer);
            reject(signal.reason);
          });
        }),
    );
  }

  async #inTurn<Result>(calls: number, send: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    const { state } = this;
    if (state.freeSlots > 0) state.freeSlots--;
    else await new Promise<void>((resolve) => state.waiting.push(resolve));
    try {
      this.#closing.signal.throwIfAborted();
      for (let wait = state.pace.take(calls); wait; wait = state.pace.take(calls)) await this.pause(wait);
      const result = await this.#untilClosed(send);
      // A batch may be answered in part, and the rest refused.
      state.pace.answered(calls > 1 ? (result as unknown[]).length : 1);
      return result;
    } finally {
      const next = state.waiting.shift();
      if (next) next();
      else state.freeSlots++;
    }
  }

  /** The call's result, or `null` once the node has said so `nulls` times. */
  async callOrNull(method: string, params: unknown[], nulls: number = QUICK_TRIES): Promise<unknown> {
    const tries = { nulls: 0, outages: 0, limits: 0 };
    for (;;) {
      try {
        const result = await this.#inTurn(1, (signal) => rpc(this.state.chain, method, params, { signal }));
        if (result !== null && result !== undefined) return result;
        if (++tries.nulls >= nulls) return null;
        await this.pause(backoff(tries.nulls, 50));
      } catch (error) {
        if (!(error instanceof RpcError)) throw error;
        const fault = faultOf(error);
        if (fault === 'outage' && ++tries.outages < QUICK_TRIES) await this.pause(backoff(tries.outages, 50));
        else if (fault === 'rate_limit' && ++tries.limits < RATE_LIMIT_TRIES) this.#holdBack(error, tries.limits);
        else throw fatalError(error) ?? error;
      }
    }
  }

  /** The call's result. `null` is what a lagging node says of a block that it lacks, so it is never a result. */
  async call(method: string, params: unknown[]): Promise<unknown> {
    const result = await this.callOrNull(method, params);
    if (result === null) throw lacking(method);
    return result;
  }

  #holdBack(error: RpcError, tries: number): void {
    this.state.pace.limited(retryDelay(error, 100, tries));
    this.state.onWait(error);
  }

  async chainId(): Promise<bigint> {
    const reply = await this.call('eth_chainId', []);
    this.state.chainId = blockData((id) => field('chainId', Uint256.cast, id), reply);
    return this.state.chainId;
  }

  /** The header and the block as the node sent it, or `undefined` if the node says that it has none at this height. */
  async blockIfAny(number: number, full: boolean, nulls?: number): Promise<[Header, unknown] | undefined> {
    const block = await this.callOrNull('eth_getBlockByNumber', [toQuantity(number), full], nulls).catch((error) => {
      if (isNullRound(error)) return null;
      throw error;
    });
    if (block === null) return undefined;
    const header = readHeader(block);
    if (header.number === number) return [header, block];
    // Some of Filecoin's nodes answer for a null round with the block before it.
    if (header.number < number) return undefined;
    throw invalidBlock(`asked for block ${number}, the node sent block ${header.number}`);
  }

  /** The same, but that a height with no block is an error unless the chain is shown to skip it. */
  async block(number: number, full: boolean): Promise<[Header, unknown]> {
    const found = await this.blockIfAny(number, full, this.state.skipsHeights ? 1 : QUICK_TRIES);
    if (found) return found;
    const header = await this.#skipped.standIn(number);
    if (header) {
      this.state.skipsHeights = true;
      return [header, undefined];
    }
    const late = await this.blockIfAny(number, full, this.state.skipsHeights ? QUICK_TRIES : 1);
    if (late) return late;
    throw lacking(`eth_getBlockByNumber for block ${number}`);
  }

  async header(block: number | HeadTag): Promise<Header> {
    return typeof block === 'number' ? (await this.block(block, false))[0] : this.#tagged(block, 1);
  }

  /** A tag that the node refuses again and again, and has never answered for, is one that it lacks. */
  async #tagged(block: HeadTag, tries: number): Promise<Header> {
    const { tags } = this.state;
    try {
      const header = readHeader(await this.call('eth_getBlockByNumber', [block, false]));
      tags.add(block);
      return header;
    } catch (error) {
      if (tags.has(block) || !(error instanceof EvmError) || error.code !== 'rpc_error') throw error;
      if (error instanceof RpcError && faultOf(error) !== 'other') throw error;
      if (error instanceof RpcError && tries < QUICK_TRIES) {
        await this.pause(backoff(tries, 50));
        return this.#tagged(block, tries + 1);
      }
      const said = error instanceof RpcError ? error.nodeMessage : 'it answered null';
      const remedy = 'Give confirmations as a number of blocks, or use a node that has the tag';
      throw new EvmError('invalid_argument', `the node has no '${block}' block (${said}). ${remedy}`, { cause: error });
    }
  }

  /** All logs of a block, numbered as `eth_getLogs` numbers them where it will: some nodes' receipts differ. */
  async allLogs(header: Header): Promise<readonly NodeLog[]> {
    const reply = await this.call('eth_getLogs', [{ blockHash: header.hash }]).catch((error) => {
      if (!mayBeLimit(error)) throw error;
    });
    const logs = Array.isArray(reply) && !looksCapped(reply) ? reply.map(readLog) : [];
    if (logs.length && logs.every((log) => belongsTo(log, header))) return logs;
    return (await fetchReceipts(this, header)).logs;
  }

  /** As many of these headers as the node gives in one request. The caller asks for the rest one by one. */
  async someHeaders(numbers: readonly number[]): Promise<Header[]> {
    const { state } = this;
    // A rate limit counts each call in a batch, and refuses the burst.
    if (numbers.length < 2 || state.pace.limiting || state.failedBatches >= QUICK_TRIES) return [];
    const calls = numbers.map((number) => [toQuantity(number), false]);
    try {
      const blocks = await this.#inTurn(calls.length, (signal) =>
        rpcBatch(state.chain, 'eth_getBlockByNumber', calls, { signal }),
      );
      state.failedBatches = blocks.length ? 0 : state.failedBatches + 1;
      return blocks.map(readHeader);
    } catch (error) {
      if (!(error instanceof RpcError)) throw error;
      state.failedBatches++;
      if (faultOf(error) === 'rate_limit') this.#holdBack(error, 1);
      return [];
    }
  }
}
