import { type Connection, closedSignal } from '../../chain/rpc.js';
import type { Database } from '../../drivers/database.js';
import { guardPool } from '../../drivers/transaction.js';
import { migrate } from '../../schema/migrate.js';
import { EvmError } from '../../types/errors.js';
import { Uint256 } from '../../types/integer.js';
import { addCounts, type Counts } from '../blocks/store-blocks.js';
import { backoff, NodeClient, type NodeState, nodeState } from '../node/node-client.js';
import { field, type Header } from '../node/replies.js';
import { commit, Diverged, forgetIfEmptied, Overtaken, type Store } from './commit.js';
import type { Feed, Job, Progress } from './job.js';
import { type Fetched, type Fetcher, prefetch } from './prefetch.js';
import { type Fork, findForks, refuseDeepForks } from './reorg.js';
import { readStates, type States } from './state.js';
import { asEvmError, isTransient } from './transient.js';
import { blocksLeft, nextWork, resumed } from './work.js';

export interface EngineOptions {
  readonly db: Database;
  readonly chain: Connection;
  readonly chainId: bigint | undefined;
  readonly toBlock: number | undefined;
  readonly follow: boolean;
  readonly reorgDepth: number;
  readonly concurrency: number;
  readonly pollInterval: number;
  readonly retries: number;
  readonly signal: AbortSignal | undefined;
  readonly onProgress: (progress: Progress) => void;
}

/** The bounds of the stretch behind the head in which every block is checked, whatever `reorgDepth` is. */
const MIN_RECENT = 128;
const MAX_RECENT = 1024;
/** For what is more likely mistyped than passing, such as a node that has never answered. */
const FEW_RETRIES = 2;

/** Brings a job's tables up to the chain, in rounds. Each starts from what is stored, so any may fail halfway. */
export class Engine<F extends Feed> {
  readonly #job: Job<F>;
  readonly #options: EngineOptions;
  readonly #targets: readonly string[];
  readonly #recent: number;
  readonly #nodeState: NodeState;
  #feeds: readonly F[];
  #store: Store<F> | undefined;
  #progress: Progress;
  #last: number | undefined;
  #failures: number = 0;
  /** A block at which fetched and stored hashes differed. */
  #suspect: number | undefined;
  /** What `onProgress` threw, which ends the run as it is. */
  #thrown: { readonly error: unknown } | undefined;

  constructor(job: Job<F>, options: EngineOptions) {
    this.#job = job;
    this.#feeds = job.feeds;
    this.#options = options;
    this.#targets = [...new Set(job.feeds.map(({ target }) => target))];
    this.#recent = Math.min(Math.max(options.reorgDepth, MIN_RECENT), MAX_RECENT);
    this.#nodeState = nodeState(options.chain, options.concurrency, (retrying) => this.#report({ retrying }));
    this.#progress = { chainId: options.chainId ?? 0n, blocks: 0, remaining: 0, reorgs: 0, counts: {} };
    this.#last = options.toBlock ?? (options.follow ? Number.POSITIVE_INFINITY : undefined);
  }

  /** Resolves when the last block is stored, or once the signal is aborted or the chain closed. */
  async run(): Promise<Progress> {
    const { db, chain, signal } = this.#options;
    const signals = [closedSignal(chain), ...(signal ? [signal] : [])];
    const unguard = guardPool(db);
    let done = false;
    let pause = 0;
    try {
      while (!done && !signals.some(({ aborted }) => aborted)) {
        const node = new NodeClient(this.#nodeState);
        const stop = (): void => node.close();
        for (const each of signals) each.addEventListener('abort', stop);
        try {
          await node.pause(pause);
          const outcome = await this.#round(node);
          done = outcome === 'done';
          pause = outcome === 'idle' ? this.#options.pollInterval : 0;
        } catch (error) {
          if (this.#thrown) throw this.#thrown.error;
          if (!signals.some(({ aborted }) => aborted)) pause = this.#pauseAfter(error);
        } finally {
          stop();
          for (const each of signals) each.removeEventListener('abort', stop);
        }
      }
    } finally {
      unguard();
    }
    return this.#progress;
  }

  /** How long to wait before the next round. Throws if there is to be none. */
  #pauseAfter(error: unknown): number {
    if (error instanceof Overtaken) return Math.min(this.#options.pollInterval, 200);
    this.#failures++;
    if (error instanceof Diverged) {
      this.#suspect = error.block;
      // A reorg during a fetch shows first as this, and is no fault.
      if (this.#failures === 1) return 0;
    }
    const { retries } = this.#options;
    const allowed = this.#store ? retries : Math.min(retries, FEW_RETRIES);
    if (!isTransient(error) || this.#failures > allowed) throw asEvmError(error);
    this.#report({ retrying: asEvmError(error) });
    return backoff(this.#failures);
  }

  #report(notice: Partial<Progress> = {}): void {
    try {
      this.#options.onProgress({ ...this.#progress, ...notice });
    } catch (error) {
      this.#thrown = { error };
      throw error;
    }
  }

  async #checkChain(node: NodeClient): Promise<bigint> {
    const actual = field({ chainId: await node.call('eth_chainId', []) }, 'chainId', Uint256.cast);
    const expected = this.#store?.chainId ?? this.#options.chainId ?? actual;
    if (actual === expected) return actual;
    throw new EvmError('wrong_chain', `expected a node of chain ${expected}, but this one is of chain ${actual}`);
  }

  async #open(node: NodeClient): Promise<Store<F>> {
    const { db } = this.#options;
    const chainId = await this.#checkChain(node);
    await migrate(db);
    const store = { db, job: this.#job, chainId, dense: this.#recent + 8 };
    for (const target of this.#targets) await forgetIfEmptied(store, target);
    this.#feeds = resumed(await readStates(db, chainId, this.#targets), this.#job.feeds);
    this.#progress = { ...this.#progress, chainId };
    return store;
  }

  async #round(node: NodeClient): Promise<'done' | 'idle' | 'busy'> {
    this.#store ??= await this.#open(node);
    const store = this.#store;
    // Whatever failed may have been a switch of nodes.
    if (this.#failures) await this.#checkChain(node);
    // The cursors before the head: the other way round, another process could have put them ahead of it.
    const states = await readStates(store.db, store.chainId, this.#targets);
    const head = await node.header('latest');
    this.#last ??= head.number;
    const reachable = Math.min(this.#last, head.number);
    const fetcher = { job: this.#job, node, chainId: store.chainId, recentFrom: head.number - this.#recent };
    const remaining = blocksLeft(states, this.#feeds, reachable);
    const news = head.number !== this.#progress.head;
    this.#progress = { ...this.#progress, head: head.number, remaining };

    const forks = await findForks(node, states, head, this.#suspect);
    if (forks.length) await this.#reorganize(fetcher, store, states, forks, head);
    this.#suspect = undefined;
    if (forks.length) return 'busy';

    if (news) this.#report();
    const work = nextWork(states, this.#feeds, reachable);
    if (work) {
      for await (const batch of prefetch(fetcher, work)) {
        this.#stored([batch], await commit(store, [batch]));
        this.#report();
        if (this.#options.signal?.aborted) break;
      }
      return 'busy';
    }
    if (!nextWork(states, this.#feeds, this.#last)) return 'done';
    if (!this.#options.follow) {
      const remedy = 'Set follow (--follow) to wait for it';
      // Asked a few times, in case the node lags, before the block is taken for a mistake.
      const mistaken = this.#options.toBlock !== undefined && this.#failures >= FEW_RETRIES;
      throw new EvmError(
        mistaken ? 'invalid_argument' : 'rpc_error',
        `the node's head is block ${head.number}, short of block ${this.#last}. ${remedy}`,
      );
    }
    this.#failures = 0;
    return 'idle';
  }

  /** Fetches the replacements first, so that readers go from the old chain to the new with no gap between. */
  async #reorganize(fetcher: Fetcher<F>, store: Store<F>, states: States, found: Fork[], head: Header): Promise<void> {
    await this.#checkChain(fetcher.node);
    refuseDeepForks(found, states, this.#options.reorgDepth);
    const { toBlock, follow } = this.#options;
    // The head that this run set out for may be gone.
    if (toBlock === undefined && !follow) this.#last = head.number;
    const common = Math.min(...found.map((fork) => fork.common));
    const forks = found.map((fork) => ({ ...fork, common }));
    const affected = this.#feeds.filter((feed) => forks.some(({ target }) => target === feed.target));
    const from = Math.max(common + 1, Math.min(...affected.map(({ fromBlock }) => fromBlock)));
    const highest = Math.max(...forks.map((fork) => fork.highest));
    const to = Math.min(highest, head.number, toBlock ?? highest, from + MAX_RECENT);
    const batches: Fetched<F>[] = [];
    const feeds = affected.filter(({ fromBlock }) => fromBlock <= from);
    for await (const batch of prefetch(fetcher, { feeds, from, to })) batches.push(batch);
    this.#stored(batches, await commit(store, batches, forks));
    this.#progress = { ...this.#progress, reorgs: this.#progress.reorgs + 1 };
    this.#report({ reorgFrom: common + 1 });
  }

  #stored(batches: readonly Fetched<F>[], counts: Counts): void {
    const before = this.#progress;
    const blocks = batches.reduce((sum, { from, to }) => sum + to - from + 1, 0);
    this.#failures = 0;
    this.#progress = {
      ...before,
      block: batches.at(-1)?.to ?? before.block,
      blocks: before.blocks + blocks,
      remaining: Math.max(0, before.remaining - blocks),
      counts: addCounts(before.counts, counts),
    };
  }
}
