// Reads blocks from a node that may lag, rate-limit or fail. Everything in this folder calls the node through it.
import { EvmError } from '../../types/errors.js';
import { Uint256 } from '../../types/integer.js';
import { type Header, readHeader } from '../replies/block.js';
import { field } from '../replies/fields.js';
import { blockData, invalidBlock, toQuantity, ZERO_HASH } from '../replies/values.js';
import { type Connection, RpcError, request, requestBatch } from '../transport/connection.js';
import { backoff, classify, isNullRound, lacksMethod, mayBeLimit, unwrapRefusal } from '../transport/failures.js';
import { QUICK_TRIES, RetryingTransport, type Throttle } from '../transport/retry.js';

/** How far from a height with no block its neighbours are sought. */
const LONGEST_GAP = 1000;
/** The time of a height below the chain's first block. For a block table, that block then starts a period. */
const BEFORE_THE_CHAIN = /* @__PURE__ */ new Date(0);

export type HeadTag = 'latest' | 'safe' | 'finalized';

export interface NodeOptions {
  /** Go on past a transaction for which the node has no receipt. */
  readonly allowMissingReceipts?: boolean | undefined;
  /** Whether to ask for several headers in one request. True by default. */
  readonly batches?: boolean | undefined;
}

/** What a run shares between its `NodeClient`s, and what the node supports. Only `NodeClient` writes it. */
export class NodeState {
  readonly chain: Connection;
  readonly throttle: Throttle;
  readonly allowMissingReceipts: boolean;
  /** The tags that the node has answered for. */
  readonly tags: Set<HeadTag> = new Set(['latest']);
  chainId: bigint | undefined;
  hasBlockReceipts: boolean = true;
  /** Whether the chain has been shown to have heights with no block. */
  skipsHeights: boolean = false;
  /** Batches in a row that brought nothing. */
  failedBatches: number;

  constructor(chain: Connection, throttle: Throttle, options: NodeOptions = {}) {
    this.chain = chain;
    this.throttle = throttle;
    this.allowMissingReceipts = options.allowMissingReceipts ?? false;
    this.failedBatches = options.batches === false ? QUICK_TRIES : 0;
  }
}

export class LackingError extends EvmError {
  constructor(method: string) {
    super('rpc_error', `the node answered ${method} with null: it lacks the block, or is behind`);
  }
}

/** The call's result, or the node's refusal. For a call that has a fallback. */
export async function orRefusal<Result>(call: Promise<Result>): Promise<Result | RpcError> {
  return call.catch((error) => {
    const refusal = unwrapRefusal(error);
    if (mayBeLimit(refusal)) return refusal;
    throw error;
  });
}

/** One round of a run's calls to a node, which `close` ends together. */
export class NodeClient {
  readonly state: NodeState;
  /** Its requests are throttled and retried. */
  readonly connection: Connection;
  readonly #transport: RetryingTransport;
  /** The heights of one gap all look for the same neighbours, and the same head. */
  readonly #neighbours: Map<number, Promise<Header | undefined>> = new Map();
  #head: Promise<Header> | undefined;

  constructor(state: NodeState) {
    this.state = state;
    this.#transport = new RetryingTransport(state.chain, state.throttle);
    this.connection = this.#transport.connection;
  }

  /** Ends every call that is running or waiting. */
  close(): void {
    void this.#transport.close();
  }

  /** Rejects if the client is closed meanwhile. */
  pause(milliseconds: number): Promise<void> {
    return this.#transport.pause(milliseconds);
  }

  /** The call's result, or `null` once the node has said so `nulls` times. */
  async callOrNull(method: string, params: unknown[], nulls: number = QUICK_TRIES): Promise<unknown> {
    for (let tries = 1; ; tries++) {
      const result = (await request(this.connection, method, params)) ?? null;
      if (result !== null || tries >= nulls) return result;
      await this.pause(backoff(tries, 50));
    }
  }

  /** The call's result. `null` is what a lagging node says of a block that it lacks, so it is never a result. */
  async call(method: string, params: unknown[]): Promise<unknown> {
    const result = await this.callOrNull(method, params);
    if (result === null) throw new LackingError(method);
    return result;
  }

  async chainId(): Promise<bigint> {
    const reply = await this.call('eth_chainId', []);
    this.state.chainId = blockData((id) => field('chainId', Uint256.cast, id), reply);
    return this.state.chainId;
  }

  /** The header and the block as the node sent it, or `undefined` if the node says that it has none at this height. */
  async #blockIfAny(number: number, full: boolean, nulls?: number): Promise<[Header, unknown] | undefined> {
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

  /** The nearest block past `number` in this direction, as far as `end`. */
  async #neighbour(number: number, step: 1 | -1, end: number): Promise<Header | undefined> {
    for (let at = number + step; (end - at) * step >= 0 && Math.abs(at - number) <= LONGEST_GAP; at += step) {
      const asked = this.#neighbours.get(at) ?? this.#blockIfAny(at, false, 1).then((found) => found?.[0]);
      this.#neighbours.set(at, asked);
      const header = await asked;
      if (header) return header;
    }
    return undefined;
  }

  /**
   * A header for a height with no block, such as Filecoin's null rounds. A lagging node looks the same, so the next
   * block's parent must prove it.
   */
  async #placeholder(number: number): Promise<Header | undefined> {
    this.#head ??= this.header('latest');
    const next = await this.#neighbour(number, 1, (await this.#head).number);
    if (!next) return undefined;
    const previous = await this.#neighbour(number, -1, 0);
    const empty = { number, bloom: undefined, transactions: [], skipped: true } as const;
    if (previous) {
      const { hash, timestamp } = previous;
      return hash === next.parentHash ? { ...empty, hash, parentHash: hash, timestamp } : undefined;
    }
    if (number > LONGEST_GAP) return undefined;
    // The chain starts above this height. A first block that names a parent may as well follow pruned ones, unless
    // that parent is the genesis, which has no transactions and which some nodes do not serve.
    const { parentHash } = next;
    if (parentHash && (next.number > 1 || (await this.callOrNull('eth_getBlockByHash', [parentHash, false], 1))))
      return undefined;
    return { ...empty, hash: parentHash ?? ZERO_HASH, parentHash, timestamp: BEFORE_THE_CHAIN };
  }

  /** As `#blockIfAny`, but a height with no block is an error unless the chain is shown to skip it. */
  async block(number: number, full: boolean): Promise<[Header, unknown]> {
    const found = await this.#blockIfAny(number, full, this.state.skipsHeights ? 1 : QUICK_TRIES);
    if (found) return found;
    const header = await this.#placeholder(number);
    if (header) {
      this.state.skipsHeights = true;
      return [header, undefined];
    }
    const late = await this.#blockIfAny(number, full, this.state.skipsHeights ? QUICK_TRIES : 1);
    if (late) return late;
    throw new LackingError(`eth_getBlockByNumber for block ${number}`);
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
      if (error instanceof RpcError && classify(error) !== 'other') throw error;
      if (error instanceof RpcError && tries < QUICK_TRIES) {
        await this.pause(backoff(tries, 50));
        return this.#tagged(block, tries + 1);
      }
      const said = error instanceof RpcError ? error.nodeMessage : 'it answered null';
      const remedy = 'Give confirmations as a number of blocks, or use a node that has the tag';
      throw new EvmError('invalid_argument', `the node has no '${block}' block (${said}). ${remedy}`, { cause: error });
    }
  }

  /** The node's list of the block's receipts, or an empty one if it will not give them in one reply. */
  async someReceipts(number: number, hasTransactions: boolean): Promise<unknown> {
    if (!this.state.hasBlockReceipts) return [];
    const call: [string, unknown[]] = ['eth_getBlockReceipts', [toQuantity(number)]];
    const reply = await orRefusal(hasTransactions ? this.call(...call) : this.callOrNull(...call, 1));
    if (!(reply instanceof RpcError)) return reply ?? [];
    if (lacksMethod(reply)) this.state.hasBlockReceipts = false;
    return [];
  }

  /** As many of these headers as the node gives in one request. The caller asks for the rest one by one. */
  async someHeaders(numbers: readonly number[]): Promise<Header[]> {
    const { state } = this;
    // A rate limit counts each call in a batch, and refuses the burst.
    if (numbers.length < 2 || state.throttle.limiter.limiting || state.failedBatches >= QUICK_TRIES) return [];
    const calls = numbers.map((number) => [toQuantity(number), false]);
    const blocks = await requestBatch(this.connection, 'eth_getBlockByNumber', calls);
    state.failedBatches = blocks.length ? 0 : state.failedBatches + 1;
    return blocks.map(readHeader);
  }
}
