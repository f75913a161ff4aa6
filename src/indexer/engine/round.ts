import type { NodeClient } from '../../chain/scan/node-client.js';
import type { ChainHead } from './head.js';
import type { Job } from './job.js';
import type { Settings } from './settings.js';
import type { Store } from './store.js';
import type { Wanted } from './work.js';

/** What a run knows from one poll of the head to the next. */
export interface Round {
  readonly job: Job;
  readonly settings: Settings;
  readonly store: Store;
  readonly node: NodeClient;
  readonly tip: ChainHead;
  /** The run's last block. A follower may have none. */
  readonly last: number | undefined;
  /** The last block that the run can store for now. */
  readonly goal: number;
  readonly wanted: Wanted;
  /** The first block that counts as near the head. */
  readonly recentFrom: number;
  /** A block at which fetched and stored hashes differed in the round before. */
  readonly suspect: number | undefined;
}
