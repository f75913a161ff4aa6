// The engine brings tables up to the chain, for `sync` and for the `index` command, each of which gives it a job
// (job.ts). Start at `#round`: it reads the cursors (store.ts), polls the head (head.ts), checks for a reorg (forks.ts),
// picks the blocks that are missing (work.ts), fetches them (prefetch.ts) and commits them (commit.ts).

import { type Header, hashesIn } from '../../chain/replies/block.js';
import { RECENT_BLOCKS } from '../../chain/scan/log-fetcher.js';
import { NodeClient, NodeState } from '../../chain/scan/node-client.js';
import { type Connection, closedSignal } from '../../chain/transport/connection.js';
import { backoff } from '../../chain/transport/failures.js';
import { Throttle } from '../../chain/transport/retry.js';
import {
  connectionOf,
  type Connection as DatabaseConnection,
  hasTransactions,
} from '../../drivers/connection/index.js';
import type { Database } from '../../drivers/database.js';
import { migrate } from '../../schema/migrate.js';
import { EvmError } from '../../types/errors.js';
import type { Cursors } from '../cursor/cursor.js';
import { Background } from './background.js';
import { commit, updateCursor } from './commit.js';
import type { Consumer, ConsumerRound } from './consumer.js';
import {
  asEvmError,
  CallbackError,
  HashMismatchError,
  isMissingTable,
  isTransient,
  StaleCursorError,
} from './errors.js';
import { type Fork, findForks, highestStored, lastCheckpoint, refuseDeepForks } from './forks.js';
import { HeadTracker } from './head.js';
import { isHeartbeatDue, noteHeartbeat, storedUpTo } from './heartbeat.js';
import type { Job } from './job.js';
import { rewindForNewChildren } from './new-children.js';
import { prefetch } from './prefetch.js';
import type { Progress, Reporter } from './progress.js';
import { fetchReplacements } from './replacements.js';
import type { Round } from './round.js';
import type { Settings } from './settings.js';
import { Starts } from './starts.js';
import { Store } from './store.js';
import { blocksLeft, nextWork, type Work } from './work.js';

export interface EngineOptions extends Settings {
  readonly db: Database;
  readonly chain: Connection;
  readonly reporter: Reporter;
  readonly consumers: readonly Consumer[];
}

/** The longest stretch behind the head in which every block is checked, whatever `reorgDepth` is. */
const MAX_RECENT = 1024;
/** For what is more likely mistyped than transient, such as a node that has never answered. */
const FEW_RETRIES = 2;
/** A dev node is back within moments, and someone is waiting to see it. */
const DEV_NODE_PAUSE_MS = 1000;
/** A node that lags for fewer polls in a row is not worth a warning. */
const AHEAD_POLLS = 3;
/** In a backfill, the consumers get several commits' rows at once, which they write in fewer statements. */
const CONSUME_EVERY_MS = 2000;

type Outcome = 'done' | 'idle' | 'busy';

/** Brings a job's tables up to the chain, in rounds. Each starts from what is stored, so any may fail halfway. */
export class Engine {
  readonly #job: Job;
  readonly #options: EngineOptions;
  readonly #reporter: Reporter;
  readonly #recent: number;
  readonly #nodeState: NodeState;
  readonly #heads: HeadTracker;
  readonly #starts: Starts;
  #store: Store | undefined;
  #last: number | undefined;
  #failures: number = 0;
  #suspect: number | undefined;
  #pollsAhead: number = 0;
  #areConsumersOpen: boolean = false;

  constructor(job: Job, options: EngineOptions) {
    const { chain, concurrency, allowMissingReceipts, reporter } = options;
    this.#job = job;
    this.#options = options;
    this.#reporter = reporter;
    this.#recent = Math.min(Math.max(options.reorgDepth, RECENT_BLOCKS), MAX_RECENT);
    this.#nodeState = new NodeState(chain, new Throttle(concurrency, (retrying) => reporter.report({ retrying })), {
      allowMissingReceipts,
    });
    this.#starts = new Starts(job);
    this.#heads = new HeadTracker(options.confirmations, options.follow);
    this.#last = options.toBlock ?? (options.follow ? Number.POSITIVE_INFINITY : undefined);
    reporter.update({ chainId: options.chainId ?? 0n });
  }

  /** Resolves when the last block is stored, or once the signal is aborted or the chain closed. */
  async run(): Promise<Progress> {
    const { db, chain, signal, pollInterval, consumers } = this.#options;
    const signals = [closedSignal(chain), ...(signal ? [signal] : [])];
    if (!hasTransactions(db)) {
      throw new EvmError(
        'invalid_argument',
        'this driver has no transactions, and rows must commit together with their cursor. Use pg, postgres.js or ' +
          "PGlite; on Neon, its Pool with 'drizzle-orm/neon-serverless'",
      );
    }
    const connection = connectionOf(db);
    const unguard = connection.guardPool();
    let done = false;
    let pause = 0;
    try {
      while (!done && !this.#stopped) {
        const node = new NodeClient(this.#nodeState);
        const stop = (): void => node.close();
        for (const each of signals) each.addEventListener('abort', stop);
        try {
          await node.pause(pause);
          const outcome = await this.#round(node, connection);
          done = outcome === 'done';
          pause = outcome === 'idle' ? pollInterval : 0;
        } catch (error) {
          const ending = this.#reporter.thrown ?? error;
          if (ending instanceof CallbackError) throw ending;
          if (!this.#stopped) pause = this.#pauseAfter(error, connection);
        } finally {
          stop();
          for (const each of signals) each.removeEventListener('abort', stop);
        }
      }
      for (const consumer of consumers) consumer.close?.();
    } catch (error) {
      throw error instanceof CallbackError ? error.thrown : error;
    } finally {
      unguard();
      connection.close();
    }
    return this.#reporter.progress;
  }

  get #stopped(): boolean {
    return closedSignal(this.#options.chain).aborted || this.#options.signal?.aborted === true;
  }

  /** How long to wait before the next round. Throws if there is to be none. */
  #pauseAfter(error: unknown, connection: DatabaseConnection): number {
    const { retries, pollInterval, devNode } = this.#options;
    if (error instanceof StaleCursorError) return Math.min(pollInterval, 200);
    this.#failures++;
    if (error instanceof HashMismatchError) {
      this.#suspect = error.block;
      // A reorg during a fetch shows first as this, and is no fault.
      if (this.#failures === 1) return 0;
    }
    const failure = asEvmError(error);
    if (connection.isDead) {
      const remedy =
        'The connection that this run was given is closed for good. Give it an open pool, which reconnects';
      throw new EvmError('database_error', `${failure.message}. ${remedy}`, { cause: failure.cause ?? failure });
    }
    const underway = this.#reporter.progress.head !== undefined;
    const allowed = this.#store ? retries : Math.min(retries, FEW_RETRIES);
    if (!(isTransient(error) || (underway && isMissingTable(error))) || this.#failures > allowed) throw failure;
    this.#reporter.report({ retrying: failure });
    return Math.min(backoff(this.#failures), devNode ? DEV_NODE_PAUSE_MS : Number.POSITIVE_INFINITY);
  }

  async #checkChain(node: NodeClient): Promise<bigint> {
    const actual = await node.chainId();
    const expected = this.#store?.chainId ?? this.#options.chainId ?? actual;
    if (actual === expected) return actual;
    throw new EvmError('wrong_chain', `expected a node of chain ${expected}, but this one is of chain ${actual}`);
  }

  async #open(node: NodeClient, connection: DatabaseConnection): Promise<Store> {
    const { db, consumers } = this.#options;
    const chainId = await this.#checkChain(node);
    if (!connection.isDead) await migrate(db);
    this.#reporter.update({ chainId });
    const onLocked = (retrying: EvmError): void => {
      if (!this.#stopped) this.#reporter.report({ retrying });
      if (this.#stopped) throw retrying;
    };
    return new Store({ connection, chainId, targets: this.#job.targets, dense: this.#recent + 8, consumers, onLocked });
  }

  async #round(node: NodeClient, connection: DatabaseConnection): Promise<Outcome> {
    // Whatever failed may have been a switch of nodes.
    if (this.#store && this.#failures) await this.#checkChain(node);
    this.#store ??= await this.#open(node, connection);
    const [store, job, settings, reporter] = [this.#store, this.#job, this.#options, this.#reporter];
    // The cursors before the head: the other way round, another process could have put them ahead of it.
    const cursors = await store.read((tx, read) => job.prepare?.(tx, store.chainId, read));
    if (await rewindForNewChildren(store, job, cursors)) return 'busy';
    const stored = Math.max(...[...cursors.values()].map((cursor) => highestStored(cursor, job.checksAllRows)));
    const tip = await this.#heads.poll(node, stored);
    await this.#starts.pin(store, cursors, tip.head);
    this.#last ??= tip.confirmed;
    const goal = Math.min(this.#last, tip.confirmed);
    const last = Number.isFinite(this.#last) ? this.#last : undefined;
    const [wanted, recentFrom] = [this.#starts.wanted(cursors, goal), tip.head - this.#recent];
    const round = { job, settings, store, node, tip, last, goal, wanted, recentFrom, suspect: this.#suspect };
    const work = nextWork(cursors, wanted);

    const before = reporter.progress;
    const [{ head, timestamp: headTimestamp }, ahead] = [tip, Math.max(0, stored - tip.head)];
    const block = (work && before.block) ?? storedUpTo(round, cursors);
    reporter.update({ block, head, headTimestamp, ahead, remaining: blocksLeft(cursors, wanted) });
    for (const consumer of this.#areConsumersOpen ? [] : settings.consumers)
      await consumer.open?.(this.#consumerRound(round));
    this.#areConsumersOpen = true;

    const known = await knownHeaders(round, cursors, work);
    const forks = await this.#findForks(round, cursors, known, before.head === undefined);
    if (forks.length) await this.#reorganize(round, cursors, forks);
    this.#suspect = undefined;
    if (forks.length) return this.#consume(round).then(() => 'busy');

    for (const [target, cursor] of cursors) {
      if (isHeartbeatDue(round, target, cursor, work?.feeds.some((feed) => feed.target === target) ?? false))
        await updateCursor(store, target, (locked) => noteHeartbeat(round, target, locked));
    }
    const unfilled = (await job.fillColumns?.(round, cursors)) ?? 0;
    if (unfilled) this.#failures = 0;
    reporter.update({ remaining: reporter.progress.remaining + unfilled });
    if (head !== before.head || ahead !== before.ahead || block !== before.block || unfilled) reporter.report();
    this.#pollsAhead = ahead ? this.#pollsAhead + 1 : 0;
    if (this.#pollsAhead >= AHEAD_POLLS) reporter.warnAhead();
    if (!work) return (await this.#consume(round)) && !unfilled ? this.#caughtUp(round, cursors) : 'busy';
    if (!(await this.#fill(round, work, known))) return 'busy';
    // The head was just asked for, and is not worth another call yet.
    const reached = reporter.progress.remaining === 0 && work.to === tip.confirmed && work.to < this.#last;
    return settings.follow && reached ? 'idle' : 'busy';
  }

  /** A table whose sources ended long ago is not worth a call in every round, but it must go back with the others. */
  async #findForks(round: Round, cursors: Cursors, known: readonly Header[], isFirstRound: boolean): Promise<Fork[]> {
    const isWatched = (target: string): boolean =>
      isFirstRound ||
      this.#failures > 0 ||
      round.job.feeds.some((feed) => feed.target === target && (feed.toBlock ?? round.tip.head) >= round.recentFrom);
    const forks = await findForks(round, new Map([...cursors].filter(([target]) => isWatched(target))), known);
    const ended = new Map([...cursors].filter(([target]) => forks.length && !isWatched(target)));
    return [...forks, ...(await findForks(round, ended, known))];
  }

  async #reorganize(round: Round, cursors: Cursors, forks: Fork[]): Promise<void> {
    const { toBlock, follow, devNode, reorgDepth } = this.#options;
    await this.#checkChain(round.node);
    if (!devNode) refuseDeepForks(forks, reorgDepth);
    // The head that this run set out for may be gone.
    if (toBlock === undefined && !follow) this.#last = round.tip.confirmed;
    const wanted = this.#starts.wanted(cursors, Math.min(this.#last as number, round.tip.confirmed));
    const batches = await fetchReplacements(round, cursors, forks, wanted);
    // The replaced blocks were never among those that remain.
    const { remaining, reorgs } = this.#reporter.progress;
    this.#reporter.addStored(batches, await commit(round, batches, forks));
    this.#failures = 0;
    this.#starts.rolledBack(forks);
    this.#reporter.update({ ahead: 0, remaining, reorgs: reorgs + 1 });
    this.#reporter.report({ reorgFrom: Math.min(...forks.map(({ common }) => common)) + 1 });
  }

  /** The round as consumers see it. */
  #consumerRound(round: Round): ConsumerRound {
    const isStored = this.#reporter.progress.remaining === 0;
    return { ...round, isStored, isStopped: () => this.#stopped, report: (notice) => this.#reporter.report(notice) };
  }

  /** Resolves with false if a consumer has more to do. */
  async #consume(round: Round): Promise<boolean> {
    let isDone = true;
    for (const consumer of this.#options.consumers) {
      if ((await consumer.catchUp?.(this.#consumerRound(round))) === false) isDone = false;
    }
    // A consumer that stopped only for lack of time has got somewhere.
    if (!isDone) this.#failures = 0;
    return isDone;
  }

  /** Stores the work, while the consumers work on what is stored already. Resolves as `#consume` does. */
  async #fill(round: Round, work: Work, known: readonly Header[]): Promise<boolean> {
    let [isConsumed, consumedAt] = [true, Date.now()];
    const consume = async (): Promise<void> => {
      isConsumed = await this.#consume(round);
      consumedAt = Date.now();
    };
    const consumers = new Background();
    try {
      for await (const batch of prefetch(round, work, known)) {
        this.#reporter.addStored([batch], await commit(round, [batch]));
        this.#failures = 0;
        this.#reporter.report();
        const isLast = batch.to === work.to;
        if (isLast) await consumers.finish();
        consumers.check();
        if (!consumers.isBusy && (isLast || !isConsumed || Date.now() > consumedAt + CONSUME_EVERY_MS))
          consumers.start(consume);
        if (!round.store.takesTwoAtOnce) await consumers.finish();
        if (this.#stopped) break;
      }
    } finally {
      await consumers.finish();
    }
    return isConsumed;
  }

  #caughtUp({ tip: { head, confirmed }, last }: Round, cursors: Cursors): Outcome {
    const { follow, toBlock } = this.#options;
    this.#reporter.warnOfLateStart(this.#job.feeds);
    // A follower goes on even if all its sources have ended, since a reorg may yet replace their last blocks.
    if (last !== undefined && !nextWork(cursors, this.#starts.wanted(cursors, last))) {
      if (this.#reporter.progress.ahead) this.#reporter.warnAhead();
      return 'done';
    }
    if (!follow) {
      const reach = confirmed === head ? `head is block ${head}` : `last confirmed block is ${confirmed}`;
      // Asked a few times, in case the node lags, before the block is taken for a mistake.
      const mistaken = toBlock !== undefined && this.#failures >= FEW_RETRIES;
      throw new EvmError(
        mistaken ? 'invalid_argument' : 'rpc_error',
        `the node's ${reach}, short of block ${last}. Set follow (--follow) to wait for it`,
      );
    }
    this.#failures = 0;
    if (this.#reporter.isRetrying) this.#reporter.report();
    return 'idle';
  }
}

/**
 * The headers that the poll has brought. Where the work continues a cursor, its first header too: the fetch needs that
 * anyway, and its parent hash checks the cursor.
 */
async function knownHeaders(
  { node, tip }: Round,
  cursors: Cursors,
  work: Work | undefined,
): Promise<readonly Header[]> {
  const continues = work && [...cursors.values()].some((cursor) => lastCheckpoint(cursor) === work.from - 1);
  if (!continues || new Map(hashesIn(tip.known)).has(work.from - 1)) return tip.known;
  return [...tip.known, await node.header(work.from)];
}
