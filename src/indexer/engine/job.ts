// What the engine asks of whatever it fills: the chain tables, or event tables.
import { sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { type Database, queryRows } from '../../drivers/database.js';
import type { EvmError } from '../../types/errors.js';
import type { Counts } from '../blocks/store-blocks.js';
import type { NodeClient } from '../node/node-client.js';
import type { Header } from '../node/replies.js';

/** One filter's way into one table. Progress is kept for each. */
export interface Feed {
  /** The table's quoted name. A reorg rolls back a whole target. */
  readonly target: string;
  /** Changes whenever what the feed selects does. */
  readonly filter: string;
  readonly fromBlock: number;
  /** Start where the latest stored range does, if there is one, and leave the gaps before it. */
  readonly resumes?: boolean;
}

export interface FetchRequest<F extends Feed = Feed> {
  readonly node: NodeClient;
  readonly chainId: bigint;
  readonly feeds: readonly F[];
  readonly from: number;
  readonly to: number;
  /** Near the head, where blocks get replaced and nodes lag. Every block's header must then be in the batch. */
  readonly recent: boolean;
}

export interface Batch {
  /** The last block covered, which is short of the request where the node would not give all of it. */
  readonly to: number;
  /** At least the first and the last block's. */
  readonly headers: readonly Header[];
  /** The targets that get rows. */
  readonly filled: readonly string[];
  /** Calls `onSent` once it has handed the database its rows, and has nothing to do but wait. */
  write(tx: Database, onSent: () => void): Promise<Counts>;
}

export interface Job<F extends Feed = Feed> {
  readonly feeds: readonly F[];
  /** How many blocks to ask for next. */
  span(recent: boolean): number;
  fetch(request: FetchRequest<F>): Promise<Batch>;
  remove(tx: Database, chainId: bigint, target: string, from: number, to: number): Promise<void>;
  hasRows(db: Database, chainId: bigint, target: string): Promise<boolean>;
}

export interface Progress {
  readonly chainId: bigint;
  /** The last block that this run stored. */
  readonly block?: number | undefined;
  readonly head?: number | undefined;
  /** Blocks stored by this run, and blocks that it has yet to store. */
  readonly blocks: number;
  readonly remaining: number;
  readonly reorgs: number;
  readonly counts: Counts;
  /** Set on the report of a reorg: the first block that was replaced. */
  readonly reorgFrom?: number | undefined;
  /** Set on the report of a fault that will be tried again. */
  readonly retrying?: EvmError | undefined;
}

export async function hasRows(db: Database, table: PgTable, chainId: bigint): Promise<boolean> {
  // In the key's order, so that the index answers even where another chain fills the table.
  const [first] = await queryRows<{ found: boolean }>(
    db,
    sql`select chain_id = ${String(chainId)} found from ${table} where chain_id >= ${String(chainId)} order by chain_id limit 1`,
  );
  return first?.found ?? false;
}
