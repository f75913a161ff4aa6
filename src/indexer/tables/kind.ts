// The kinds of table that the indexer fills. Whatever needs a table's layout or the order of its rows asks its kind.
// A new kind of source has a row here, and one in ../sync-job.ts, which says how it is fetched.
import type { PgTable } from 'drizzle-orm/pg-core';
import type { LogKey } from '../../schema/log-key.js';
import { blocks, logs, tokenTransfers, transactions, undecodedLogs } from '../../schema/tables.js';

/** Fingerprints are made of these columns, so they are a stored format. */
interface Layout {
  /** The columns that put the rows in chain order. The first is the block's number. */
  readonly order: readonly [block: string, ...string[]];
  /** The column that tells a row from the one at its place on another fork. */
  readonly hash: string;
}

/** A row of a source's table, as a query gives it. */
export type StoredRow = { readonly chainId: bigint; readonly blockNumber: bigint } & Record<string, unknown>;

interface SourceKind extends Layout {
  /** Orders two rows of one block. */
  compare(a: StoredRow, b: StoredRow): number;
}

const LOG_ORDER: Layout['order'] = ['block_number', 'transaction_index', 'log_index'];

function compareLogs(a: LogKey, b: LogKey): number {
  if (a.transactionIndex !== b.transactionIndex) return a.transactionIndex < b.transactionIndex ? -1 : 1;
  return a.logIndex === b.logIndex ? Number(a.occurrence - b.occurrence) : a.logIndex < b.logIndex ? -1 : 1;
}

export type KindName = 'events' | 'blocks';

/** The tables that an app declares and `sync` fills. Within a block, their rows come in this order. */
const SOURCE_KINDS: Readonly<Record<KindName, SourceKind>> = {
  events: { order: LOG_ORDER, hash: 'block_hash', compare: compareLogs as never },
  blocks: { order: ['block_number'], hash: 'block_hash', compare: () => 0 },
};

/** The tables of the schema `evm`. */
const OWN_TABLES: ReadonlyMap<PgTable, Layout> = new Map<PgTable, Layout>([
  [blocks, { order: ['number'], hash: 'hash' }],
  [transactions, { order: ['block_number', 'transaction_index'], hash: 'hash' }],
  [logs, { order: LOG_ORDER, hash: 'transaction_hash' }],
  [tokenTransfers, { order: LOG_ORDER, hash: 'transaction_hash' }],
  [undecodedLogs, { order: LOG_ORDER, hash: 'transaction_hash' }],
]);

/** The member in which `eventTable` and `blockTable` leave the name of their kind. */
export const KIND: unique symbol = Symbol.for('drizzle-evm.table-kind');

/** `undefined` for anything but a source's table. */
export const kindOf = (table: unknown): KindName | undefined => (table as { [KIND]?: KindName } | undefined)?.[KIND];

export const layoutOf = (table: PgTable): Layout => OWN_TABLES.get(table) ?? SOURCE_KINDS[kindOf(table) as KindName];

const compareBlocks = (a: StoredRow, b: StoredRow): number =>
  a.blockNumber === b.blockNumber ? 0 : a.blockNumber < b.blockNumber ? -1 : 1;

/** Items from several tables, in chain order. Those at one position, as a log that two tables hold, keep their order. */
export function inChainOrder<Item>(
  lists: readonly (readonly [table: PgTable, items: readonly Item[]])[],
  rowOf: (item: Item) => StoredRow,
): Item[] {
  const byKind = Object.entries(SOURCE_KINDS).map(([name, { compare }]) =>
    ([] as Item[])
      .concat(...lists.flatMap(([table, items]) => (kindOf(table) === name ? [items] : [])))
      .sort((a, b) => compareBlocks(rowOf(a), rowOf(b)) || compare(rowOf(a), rowOf(b))),
  );
  const [first = [], ...later] = byKind.filter(({ length }) => length > 0);
  return later.length ? first.concat(...later).sort((a, b) => compareBlocks(rowOf(a), rowOf(b))) : first;
}
