// What the queries of one fetch share.

import type { Header } from '../replies/block.js';
import type { NodeLog } from '../replies/log.js';
import type { Headers } from './headers.js';
import type { LogFilter } from './log-filter.js';
import type { NodeClient } from './node-client.js';
import type { Planner } from './planner.js';

/** How far a node is believed, over a whole run. */
export interface Trust {
  /** That an old log is of the chain's block, and that its `blockTimestamp` is right. */
  logs: boolean;
  /** How many more blocks with a log are checked against their header all the same. */
  blocksToCheck: number;
  /**
   * `'usable'`: once proved, a bloom alone rules its block out (check-blooms.ts). `'witness'`: it only confirms a reply
   * that has no logs. `'wrong'`: it has been seen to leave a log out, and counts for nothing.
   */
  blooms: 'usable' | 'witness' | 'wrong';
  bloomProvedAt: number;
  lastHeader?: Header | undefined;
  /** The lowest block from which the node's history has been checked (check-history.ts). */
  historyFrom: number;
  /** The most logs in a reply so far. A node that cuts replies short does so at one length, so a shorter one is whole. */
  longestReply: number;
  /** How often a range of old blocks must come back empty before it counts as empty. */
  emptyReplies: number;
}

export interface Scan {
  readonly node: NodeClient;
  readonly planner: Planner;
  readonly trust: Trust;
  readonly headers: Headers;
  readonly filters: readonly LogFilter[];
  /** Whether each log's block needs a time. */
  readonly timestamps: boolean;
  /** All logs of the blocks that were read from their receipts. */
  readonly receipts: Map<number, Promise<readonly NodeLog[]>>;
  /** What has come so far, in logs, and how many of them no filter selects. */
  weight: number;
  unwanted: number;
  /** Set once the fetch has failed or starts again, so that its other queries stop. */
  abandoned: boolean;
  provingBlooms?: Promise<void>;
}

/** What was learnt of the node calls for another plan, or more proof, from the fetch's first block on. */
export class StartAgain extends Error {}

export const isWanted = ({ filters }: Scan, log: NodeLog): boolean => filters.some((filter) => filter.matches(log));

export const ruledOut = ({ filters }: Scan, header: Header): boolean =>
  filters.every((filter) => filter.absentFrom(header));
