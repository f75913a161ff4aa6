// Start here. Old blocks are read by range (historical-logs.ts, sized by planner.ts), and recent ones block by block
// (block-logs.ts). trust.ts says how far the node is believed, from what those files and check-history.ts saw.
import { type BlockStamp, type Header, requireSeconds, secondsOf } from '../replies/block.js';
import type { NodeLog } from '../replies/log.js';
import { recentLogs } from './block-logs.js';
import { checkHistory } from './check-history.js';
import { Headers, numbersIn } from './headers.js';
import { oldLogs } from './historical-logs.js';
import type { LogFilter } from './log-filter.js';
import { LackingError, type NodeClient } from './node-client.js';
import { type Plan, Planner } from './planner.js';
import { type Scan, StartAgain } from './scan.js';
import { Trust } from './trust.js';

/** How many blocks behind the head count as near it, at the least. */
export const RECENT_BLOCKS = 128;
/** Blocks fetched together near the head. */
export const RECENT_SPAN = 32;
/** A header costs a request, and so counts for this many logs. */
const HEADER_WEIGHT = 10;

export interface FetcherOptions {
  /** Check every log against its header, ask for every recent block whatever its bloom, and prove final ones too. */
  readonly verify?: boolean | undefined;
  /** Whether a recent block that its bloom rules out goes unasked. True by default. */
  readonly blooms?: boolean | undefined;
  /** Whether `blocks` is to be filled, which may take a header for each. True by default. */
  readonly timestamps?: boolean | undefined;
}

export interface LogRequest {
  readonly filters: readonly LogFilter[];
  readonly from: number;
  readonly to: number;
  /** Near the head, where blocks get replaced and nodes lag: every block's header is read, and its logs proved. */
  readonly recent: boolean;
  /** The node calls these blocks safe or finalized, so they count as old however near the head they are. */
  readonly final?: boolean | undefined;
  /** Headers that need not be fetched. */
  readonly known?: Iterable<Header> | undefined;
}

export interface FetchedLogs {
  readonly to: number;
  /** Those that were read: all if recent, or else at least the last block's, and the first's unless it is final. */
  readonly headers: ReadonlyMap<number, Header>;
  /** Every block that has a log or a header. */
  readonly blocks: ReadonlyMap<number, BlockStamp>;
  /** For each filter, in no order. A log may come more than once. */
  readonly logs: readonly (readonly NodeLog[])[];
}

function stampsOf(logs: FetchedLogs['logs'], headers: FetchedLogs['headers']): Map<number, BlockStamp> {
  const blocks = new Map<number, BlockStamp>(headers);
  for (const { blockNumber: number, blockHash: hash, blockTimestamp } of logs.flat()) {
    if (!blocks.has(number))
      blocks.set(number, { number, hash, timestamp: new Date(1000 * (blockTimestamp as number)) });
  }
  for (const block of blocks.values()) requireSeconds(block);
  return blocks;
}

/** Fetches logs over a whole run, learning as it goes what the node takes and how far it can be believed. */
export class LogFetcher {
  readonly #verify: boolean;
  readonly #run: Pick<Scan, 'planner' | 'trust' | 'timestamps'>;

  constructor({ verify = false, blooms = true, timestamps = true }: FetcherOptions = {}) {
    this.#verify = verify;
    this.#run = { planner: new Planner(), trust: new Trust(!verify, blooms && !verify), timestamps };
  }

  /** How many blocks to ask for next. */
  span(recent: boolean): number {
    return Math.min(this.#run.planner.span, recent ? RECENT_SPAN : Number.POSITIVE_INFINITY);
  }

  /** The logs from block `from` on, up to `to` or as far as makes a batch of the right size. */
  async fetch(node: NodeClient, request: LogRequest): Promise<FetchedLogs> {
    const { filters, from } = request;
    this.#run.trust.sawChain(node.state.chainId);
    const choices = filters.map((filter) => filter.choices()).filter(([address]) => address?.length !== 0);
    const headers = new Headers(node, request.known ?? []);
    const shared = { ...this.#run, node, headers, filters, receipts: new Map() };
    for (;;) {
      const scan: Scan = { ...shared, weight: 0, unwanted: 0, abandoned: false };
      try {
        return await this.#fetch(scan, scan.planner.plan(choices, request.to - from + 1), request);
      } catch (error) {
        scan.abandoned = true;
        if (!(error instanceof StartAgain)) throw error;
      }
    }
  }

  async #fetch(scan: Scan, plan: Plan, request: LogRequest): Promise<FetchedLogs> {
    const { from, filters, known = [] } = request;
    const final = request.final === true && !this.#verify;
    const recent = request.recent && !final;
    // A strategy that has not been tried starts small, since it may bring every log of the chain.
    const last = plan.strategy === 'exact' && !recent ? request.to : Math.min(request.to, from + scan.planner.span - 1);
    const lastOld = Math.max(request.to, ...[...known].map(({ number }) => number - RECENT_BLOCKS));
    // Headers come first, so that a node that is down fails here. Its errors would otherwise shrink the range.
    const ends = await scan.headers.of(recent ? numbersIn(from, last) : final ? [last] : [from, last]);
    const first = ends.get(from);
    const period = [first && !first.skipped ? secondsOf(first) : 0, secondsOf(ends.get(last) as Header)] as const;
    const range = { from, to: last, final };
    const fetched = await Promise.all(
      plan.queries.map(async (query) =>
        recent ? { to: last, logs: await recentLogs(scan, query, from, last) } : oldLogs(scan, query, range, period),
      ),
    ).catch(async (error) => {
      // A node that has pruned a block's receipts fails as one that lags does.
      if (!request.recent && error instanceof LackingError) await checkHistory(scan, from, lastOld, []);
      throw error;
    });
    const to = fetched.reduce((least, each) => Math.min(least, each.to), last);
    const all = fetched.flatMap(({ logs }) => logs).filter(({ blockNumber }) => blockNumber <= to);
    const logs = filters.map((filter) => all.filter(filter.matches));
    if (!request.recent && plan.queries.length) await checkHistory(scan, from, lastOld, all);
    await scan.headers.at(to);
    const headers = await scan.headers.between(from, to);
    const headerWeight = recent ? 0 : HEADER_WEIGHT * Math.max(0, headers.size - 2);
    scan.planner.fetched(plan, to - from + 1, scan.weight + headerWeight, scan.unwanted);
    return { to, headers, logs, blocks: scan.timestamps ? stampsOf(logs, headers) : headers };
  }
}
