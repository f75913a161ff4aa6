// Requests for a reader that runs long, such as the indexer: a few at a time, under the node's rate limit, and retried.
import type { EvmError } from '../../types/errors.js';
import { type Connection, limitedTo, request, requestBatch, viewOf } from './connection.js';
import { backoff, classify, fatalError, retryDelay } from './failures.js';
import { RateLimiter } from './rate-limiter.js';
import { RpcError } from './rpc-error.js';
import type { RpcRequest, Transport, ViemClient } from './transport.js';

const RATE_LIMIT_TRIES = 10;
/** For a dropped reply or a `null`. After these the caller's own, slower retries take over. */
export const QUICK_TRIES = 3;

/** What all requests to one node share, for a whole run. */
export class Throttle {
  readonly limiter: RateLimiter = new RateLimiter();
  readonly #onRateLimit: (error: EvmError) => void;
  readonly #waiting: (() => void)[] = [];
  #freeSlots: number;

  constructor(concurrency: number, onRateLimit: (error: EvmError) => void) {
    this.#freeSlots = concurrency;
    this.#onRateLimit = onRateLimit;
  }

  async withSlot<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.#freeSlots > 0) this.#freeSlots--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#freeSlots++;
    }
  }

  rateLimited(error: RpcError, tries: number): void {
    this.limiter.limited(retryDelay(error, 100, tries));
    this.#onRateLimit(error);
  }
}

export class RetryingTransport implements Transport {
  readonly client: ViemClient;
  /** For `request`, and for anything else that takes a connection. */
  readonly connection: Connection;
  readonly #chain: Connection;
  readonly #throttle: Throttle;
  readonly #closing: AbortController = new AbortController();
  /** A signal for each call and pause: `fetch` leaves its listener on a shared one until the next garbage collection. */
  readonly #running: Set<AbortController> = new Set();

  constructor(chain: Connection, throttle: Throttle) {
    this.client = chain.client;
    this.connection = viewOf(chain, { transport: this, signal: undefined });
    this.#chain = chain;
    this.#throttle = throttle;
  }

  /** Ends every request that is running or waiting. The chain stays open. */
  async close(): Promise<void> {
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

  #throttled<Result>(calls: number, call: RpcRequest, send: (chain: Connection) => Promise<Result>): Promise<Result> {
    const { limiter } = this.#throttle;
    return this.#throttle.withSlot(async () => {
      this.#closing.signal.throwIfAborted();
      for (let wait = limiter.take(calls); wait; wait = limiter.take(calls)) await this.pause(wait);
      const result = await this.#untilClosed((signal) => send(limitedTo(limitedTo(this.#chain, call), { signal })));
      // A batch may be answered in part, and the rest refused.
      limiter.answered(calls > 1 ? (result as unknown[]).length : 1);
      return result;
    });
  }

  async send(call: RpcRequest): Promise<unknown> {
    for (let outages = 0, limits = 0; ; ) {
      try {
        return await this.#throttled(1, call, (chain) => request(chain, call.method, call.params));
      } catch (error) {
        if (!(error instanceof RpcError)) throw error;
        const kind = classify(error);
        if (kind === 'outage' && ++outages < QUICK_TRIES) await this.pause(backoff(outages, 50));
        else if (kind === 'rate_limit' && ++limits < RATE_LIMIT_TRIES) this.#throttle.rateLimited(error, limits);
        else throw fatalError(error, call.method) ?? error;
      }
    }
  }

  /** A batch is not retried: the caller sends what is missing one by one. */
  async sendBatch(call: RpcRequest): Promise<unknown[]> {
    const calls = call.params as unknown[][];
    try {
      return await this.#throttled(calls.length, call, (chain) => requestBatch(chain, call.method, calls));
    } catch (error) {
      if (!(error instanceof RpcError)) throw error;
      if (classify(error) === 'rate_limit') this.#throttle.rateLimited(error, 1);
      return [];
    }
  }
}
