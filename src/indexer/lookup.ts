// What the chain tables know of an address or a hash. Every query here is served by an index.
import { and, count, desc, eq, gte, type SQL, sql } from 'drizzle-orm';
import type { NodePgDatabase } from 'drizzle-orm/node-postgres';
import type { PgColumn, PgTable } from 'drizzle-orm/pg-core';
import { type Database, queryRows } from '../drivers/database.js';
import { logPosition } from '../schema/log-key.js';
import { blocks, logs, tokenTransfers, transactions } from '../schema/tables.js';
import { Address } from '../types/address.js';
import { Hash } from '../types/bytes.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { type Hex, prefixLength } from '../types/hex.js';
import { trim } from '../types/trim.js';

export type TransactionRow = typeof transactions.$inferSelect;
export type TransferRow = typeof tokenTransfers.$inferSelect;

export interface AddressReport {
  readonly kind: 'address';
  readonly address: Hex;
  readonly counts: Readonly<Record<keyof typeof ADDRESS_COLUMNS, number>>;
  readonly createdBy: readonly TransactionRow[];
  readonly latestTransactions: readonly TransactionRow[];
  readonly latestTransfers: readonly TransferRow[];
}

export interface HashReport {
  readonly kind: 'hash';
  readonly hash: Hex;
  readonly blocks: readonly (typeof blocks.$inferSelect & { readonly transactions: number; readonly logs: number })[];
  readonly transactions: readonly (TransactionRow & {
    readonly logs: number;
    readonly transfers: readonly TransferRow[];
  })[];
  /** Logs that have the hash as their first topic, which makes it an event's. */
  readonly logsWithTopic: number;
}

const LATEST = 5;

const ADDRESS_COLUMNS = {
  transactionsSent: transactions.fromAddress,
  transactionsReceived: transactions.toAddress,
  transfersSent: tokenTransfers.fromAddress,
  transfersReceived: tokenTransfers.toAddress,
  transfersOfToken: tokenTransfers.token,
  logsEmitted: logs.address,
  blocksMined: blocks.miner,
} as const;

type Reader = Pick<NodePgDatabase, 'select'>;

async function countOf(db: Reader, table: PgTable, where: SQL | undefined): Promise<number> {
  return (await db.select({ n: count() }).from(table).where(where))[0]?.n ?? 0;
}

/** The last rows by `order` that hold the address in any of the columns. With an OR, Postgres would read them all. */
async function latest<Row>(
  db: Reader,
  address: Hex,
  columns: [PgColumn, PgColumn, ...PgColumn[]],
  order: PgColumn[],
): Promise<Row[]> {
  const selects = [];
  for (const column of columns) {
    // The blocks first, from the index alone. Asked for whole rows, the planner may sort all that an address has.
    const block = order[0] as PgColumn;
    const recent = await db
      .select({ block })
      .from(column.table)
      .where(eq(column, address))
      .orderBy(desc(block))
      .limit(LATEST);
    const where = and(eq(column, address), gte(block, recent.at(-1)?.block ?? 0n));
    selects.push(
      db
        .select()
        .from(column.table)
        .where(where)
        .orderBy(...order.map((key) => desc(key)))
        .limit(LATEST)
        .$dynamic(),
    );
  }
  const rows = await selects
    .reduce((all, one) => all.union(one))
    .orderBy(...order.map(({ name }) => desc(sql.identifier(name))))
    .limit(LATEST);
  return rows as Row[];
}

async function lookupAddress(db: Reader, address: Hex): Promise<AddressReport> {
  const counts: Record<string, number> = {};
  for (const [name, column] of Object.entries(ADDRESS_COLUMNS)) {
    counts[name] = await countOf(db, column.table, eq(column, address));
  }
  const [tx, transfer] = [transactions, tokenTransfers];
  return {
    kind: 'address',
    address,
    counts: counts as AddressReport['counts'],
    createdBy: await db.select().from(tx).where(eq(tx.contractAddress, address)),
    latestTransactions: await latest<TransactionRow>(
      db,
      address,
      [tx.fromAddress, tx.toAddress],
      [tx.blockNumber, tx.transactionIndex, tx.chainId],
    ),
    latestTransfers: await latest<TransferRow>(
      db,
      address,
      [transfer.fromAddress, transfer.toAddress, transfer.token],
      [...logPosition<PgColumn>(transfer), transfer.batchIndex, transfer.chainId],
    ),
  };
}

async function lookupHash(db: Reader, hash: Hex): Promise<HashReport> {
  const inBlock = (chainId: bigint, number: bigint): SQL =>
    sql`chain_id = ${String(chainId)} and block_number = ${String(number)}`;
  const foundBlocks: HashReport['blocks'][number][] = [];
  for (const block of await db.select().from(blocks).where(eq(blocks.hash, hash))) {
    const where = inBlock(block.chainId, block.number);
    foundBlocks.push({
      ...block,
      transactions: await countOf(db, transactions, where),
      logs: await countOf(db, logs, where),
    });
  }
  const foundTransactions: HashReport['transactions'][number][] = [];
  for (const found of await db.select().from(transactions).where(eq(transactions.hash, hash))) {
    const where = sql`${inBlock(found.chainId, found.blockNumber)} and transaction_index = ${String(found.transactionIndex)}`;
    const transfers = await db
      .select()
      .from(tokenTransfers)
      .where(where)
      .orderBy(tokenTransfers.logIndex, tokenTransfers.occurrence, tokenTransfers.batchIndex);
    foundTransactions.push({ ...found, logs: await countOf(db, logs, where), transfers });
  }
  const logsWithTopic = await countOf(db, logs, eq(logs.topic0, hash));
  return { kind: 'hash', hash, blocks: foundBlocks, transactions: foundTransactions, logsWithTopic };
}

/** Tells an address from a hash by its number of digits, and casts it. */
export function castSubject(input: string): Hex {
  const text = trim(input);
  const digits = text.length - prefixLength(text);
  if (digits === 40) return Address.cast(text);
  if (digits === 64) return Hash.cast(text);
  const expected = 'an address (40 hex digits) or a hash (64)';
  throw new EvmError('invalid_length', `expected ${expected}, got ${digits} characters: ${describe(text)}`);
}

/** `subject` comes from `castSubject`. */
export async function lookup(db: Database, subject: Hex): Promise<AddressReport | HashReport> {
  const [schema] = await queryRows<{ ready: boolean }>(db, sql`select to_regclass('evm.blocks') is not null ready`);
  if (!schema?.ready)
    throw new EvmError('not_found', 'this database has no chain tables. Run "drizzle-evm index" first');
  return (subject.length === 42 ? lookupAddress : lookupHash)(db as unknown as Reader, subject);
}
