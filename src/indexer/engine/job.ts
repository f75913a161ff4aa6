// What the engine asks of whatever it fills: the chain tables (../blocks/), or the sources of `sync` (../sync-job.ts).
import type { Header } from '../../chain/replies/block.js';
import type { NodeClient } from '../../chain/scan/node-client.js';
import type { Database } from '../../drivers/database.js';
import type { Cursors } from '../cursor/cursor.js';
import type { SyncTarget } from '../cursor/reconcile.js';
import type { CommitListener } from './consumer.js';
import type { Counts } from './progress.js';
import type { Round } from './round.js';

/** A source, resolved: one filter that fills one target. The cursor keeps ranges for each. */
export interface Feed {
  readonly target: string;
  /** Changes whenever what the feed selects does. */
  readonly filter: string;
  /** `'resume'` is where the latest stored range starts, which leaves the gaps before it. */
  readonly fromBlock: number | 'latest' | 'resume';
  /** Its last block, whatever the run's is. */
  readonly toBlock?: number | undefined;
  /** The targets whose rows name addresses that this feed filters by. */
  readonly factories: readonly string[];
}

export interface FetchRequest {
  readonly node: NodeClient;
  readonly chainId: bigint;
  readonly feeds: readonly Feed[];
  readonly from: number;
  readonly to: number;
  /** Near the head, where blocks get replaced and nodes lag. */
  readonly recent: boolean;
  /** The node has called these blocks safe or finalized. */
  readonly final: boolean;
  /** Headers that need not be asked for again. */
  readonly known: readonly Header[];
}

/** A commit in progress, which holds the locks on its cursors. */
export interface OpenCommit {
  readonly tx: Database;
  readonly chainId: bigint;
  readonly cursors: Cursors;
  readonly listeners: readonly CommitListener[];
}

export interface Batch {
  /** The last block covered, which is short of the request where the node would not give all of it. */
  readonly to: number;
  /** At least the last block's. */
  readonly headers: readonly Header[];
  /** Those in which it may write or replace rows. */
  readonly blocks: readonly number[];
  /** For each feed with a factory, the digest of the children that it was fetched for. */
  readonly children?: ReadonlyMap<Feed, string | undefined>;
  /** Calls `onSent` once it has handed the database its rows, and has nothing to do but wait. Counts stale rows that it deletes as `replaced`. */
  write(commit: OpenCommit, onSent: () => void): Promise<Counts>;
}

/** The contracts that a run's factories have made. */
export interface Factories {
  /** For each of these ascending heights, a digest of the feed's children up to it. */
  digests(feed: Feed, heights: readonly number[]): string[];
  /** Until the next round, leaves out what the target's rows after block `last` made. */
  rollBack(target: string, last: number): void;
}

export interface Job {
  readonly targets: readonly SyncTarget[];
  readonly feeds: readonly Feed[];
  /** Where there are any, one fetch must end before the next starts. */
  readonly factories?: Factories | undefined;
  /**
   * Whether rows that no cursor covers are checked against the node, and rolled back as in a reorg. Not so in the chain
   * tables, where they may have come from files.
   */
  readonly checksAllRows: boolean;
  /** Called at the start of each round, in the transaction that reads the cursors. */
  prepare?(tx: Database, chainId: bigint, cursors: Cursors): Promise<void>;
  /** Fills in some more of any column that the stored rows lack. Resolves with the number of blocks that are left. */
  fillColumns?(round: Round, cursors: Cursors): Promise<number>;
  /** How many blocks to ask for next. */
  span(feeds: readonly Feed[], recent: boolean): number;
  fetch(request: FetchRequest): Promise<Batch>;
  remove(commit: OpenCommit, target: string, from: number, to: number): Promise<void>;
}
