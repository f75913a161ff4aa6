import type { BlockReceipts } from '../replies/block-receipts.js';
import type { NodeLog } from '../replies/log.js';
import type { Headers } from './headers.js';
import type { LogFilter } from './log-filter.js';
import type { NodeClient } from './node-client.js';
import type { Planner } from './planner.js';
import type { Trust } from './trust.js';

/** What the queries of one fetch share. */
export interface Scan {
  readonly node: NodeClient;
  readonly planner: Readonly<Planner>;
  readonly trust: Readonly<Trust>;
  readonly headers: Headers;
  readonly filters: readonly LogFilter[];
  /** Whether each log's block needs a time. */
  readonly timestamps: boolean;
  readonly receipts: Map<number, Promise<BlockReceipts>>;
  /** The size of all replies so far, in logs, and how many of those logs no filter selects. */
  weight: number;
  unwanted: number;
  /** Set once the fetch has failed or starts again, so that its other queries stop. */
  abandoned: boolean;
  bloomCheck?: Promise<void>;
}

/** What was learnt of the node calls for another plan, or more proof, from the fetch's first block on. */
export class StartAgain extends Error {}

export const isWanted = ({ filters }: Scan, log: NodeLog): boolean => filters.some((filter) => filter.matches(log));
