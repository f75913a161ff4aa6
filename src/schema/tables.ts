import { sql } from 'drizzle-orm';
import { check, index, pgSchema, primaryKey, text, timestamp } from 'drizzle-orm/pg-core';
import { address, bytes, evmChecks, type Hex, hash, uint, uint256 } from '../columns/index.js';
import { historyIndexes } from './history-indexes.js';
import { type LogKey, logKeyColumns, logPrimaryKey, natural } from './log-key.js';
import { type Builders, type TableOf, typed } from './table-type.js';

// Not exported, so that drizzle-kit leaves creating it to `migrate`, which needs it first for its journal.
const evm = pgSchema('evm');

interface BlockRow {
  chainId: bigint;
  number: bigint;
  hash: Hex;
  parentHash: Hex;
  miner: Hex;
  timestamp: Date;
}

/**
 * `evm.blocks`. A block is here only together with all its transactions, logs and transfers.
 *
 * @example
 * await db.select().from(blocks).where(eq(blocks.number, 21_000_000n));
 */
export const blocks: TableOf<'blocks', BlockRow> = typed<'blocks', BlockRow>(
  evm.table(
    'blocks',
    {
      chainId: natural('chain_id').notNull(),
      number: natural('number').notNull(),
      hash: hash('hash').notNull(),
      parentHash: hash('parent_hash').notNull(),
      miner: address('miner').notNull(),
      timestamp: timestamp('timestamp', { withTimezone: true }).notNull(),
    },
    (t) => [
      primaryKey({ name: 'blocks_pkey', columns: [t.chainId, t.number] }),
      index('blocks_hash_idx').on(t.hash),
      index('blocks_miner_idx').on(t.miner),
      ...evmChecks(t),
    ],
  ),
);

interface TransactionRow {
  chainId: bigint;
  blockNumber: bigint;
  transactionIndex: bigint;
  hash: Hex;
  fromAddress: Hex;
  /** `null` where the transaction creates a contract. */
  toAddress: Hex | null;
  value: bigint;
  input: Hex;
  /** 1 for success and 0 for failure; `null` before Byzantium, whose receipts do not say. */
  status: bigint | null;
  contractAddress: Hex | null;
}

/**
 * `evm.transactions`, each with the outcome from its receipt.
 *
 * @example
 * await db.select().from(transactions).where(eq(transactions.hash, hash));
 */
export const transactions: TableOf<'transactions', TransactionRow> = typed<'transactions', TransactionRow>(
  evm.table(
    'transactions',
    {
      chainId: natural('chain_id').notNull(),
      blockNumber: natural('block_number').notNull(),
      transactionIndex: natural('transaction_index').notNull(),
      hash: hash('hash').notNull(),
      fromAddress: address('from_address').notNull(),
      toAddress: address('to_address'),
      value: uint256('value').notNull(),
      input: bytes('input').notNull(),
      status: uint('status', { bits: 8 }),
      contractAddress: address('contract_address'),
    },
    (t) => [
      primaryKey({ name: 'transactions_pkey', columns: [t.chainId, t.blockNumber, t.transactionIndex] }),
      index('transactions_hash_idx').on(t.hash),
      ...historyIndexes('transactions', t, [t.fromAddress, t.toAddress]),
      index('transactions_contract_address_idx').on(t.contractAddress).where(sql`contract_address is not null`),
      ...evmChecks(t),
    ],
  ),
);

interface LogRow extends LogKey {
  transactionHash: Hex;
  address: Hex;
  topic0: Hex | null;
  topic1: Hex | null;
  topic2: Hex | null;
  topic3: Hex | null;
  data: Hex;
}

const logColumns = (): Builders<LogRow> => ({
  ...logKeyColumns(),
  transactionHash: hash('transaction_hash').notNull(),
  address: address('address').notNull(),
  topic0: hash('topic0'),
  topic1: hash('topic1'),
  topic2: hash('topic2'),
  topic3: hash('topic3'),
  data: bytes('data').notNull(),
});

/**
 * `evm.logs`: every log, as the node gave it.
 *
 * @example
 * await db.select().from(logs).where(eq(logs.address, usdc)).limit(20);
 */
export const logs: TableOf<'logs', LogRow> = typed<'logs', LogRow>(
  evm.table('logs', logColumns(), (t) => [
    logPrimaryKey('logs_pkey', t),
    ...historyIndexes('logs', t, [t.address]),
    index('logs_topic0_idx').on(t.topic0),
    ...evmChecks(t),
  ]),
);

interface TokenTransferRow extends LogKey {
  /** The place in an ERC-1155 `TransferBatch`, and otherwise 0. */
  batchIndex: bigint;
  transactionHash: Hex;
  standard: 'erc20' | 'erc721' | 'erc1155';
  token: Hex;
  fromAddress: Hex;
  toAddress: Hex;
  /** 1 for ERC-721. */
  amount: bigint;
  /** `null` for ERC-20. */
  tokenId: bigint | null;
}

/**
 * `evm.token_transfers`: the logs that have exactly the shape of an ERC-20, ERC-721 or ERC-1155 transfer.
 *
 * @example
 * await db.select().from(tokenTransfers).where(eq(tokenTransfers.toAddress, wallet));
 */
export const tokenTransfers: TableOf<'token_transfers', TokenTransferRow> = typed<'token_transfers', TokenTransferRow>(
  evm.table(
    'token_transfers',
    {
      ...logKeyColumns(),
      batchIndex: natural('batch_index', 32).notNull().default(0n),
      transactionHash: hash('transaction_hash').notNull(),
      standard: text('standard', { enum: ['erc20', 'erc721', 'erc1155'] }).notNull(),
      token: address('token').notNull(),
      fromAddress: address('from_address').notNull(),
      toAddress: address('to_address').notNull(),
      amount: uint256('amount').notNull(),
      tokenId: uint256('token_id'),
    },
    (t) => [
      logPrimaryKey('token_transfers_pkey', t, t.batchIndex),
      ...historyIndexes('token_transfers', t, [t.token, t.fromAddress, t.toAddress]),
      check('token_transfers_standard_check', sql`standard in ('erc20', 'erc721', 'erc1155')`),
      check('token_transfers_token_id_check', sql`(token_id is null) = (standard = 'erc20')`),
      ...evmChecks(t),
    ],
  ),
);

interface UndecodedLogRow extends LogRow {
  /** The quoted name of the event table that the log was meant for, as `sync` last saw it. */
  target: string;
  reason: string;
}

/**
 * `evm.undecoded_logs`: logs that `sync` found for an event table, but that do not fit its event.
 *
 * @example
 * await db.select({ reason: undecodedLogs.reason }).from(undecodedLogs);
 */
export const undecodedLogs: TableOf<'undecoded_logs', UndecodedLogRow> = typed<'undecoded_logs', UndecodedLogRow>(
  evm.table(
    'undecoded_logs',
    { ...logColumns(), target: text('target').notNull(), reason: text('reason').notNull() },
    (t) => [
      logPrimaryKey('undecoded_logs_pkey', t, t.target),
      index('undecoded_logs_target_idx').on(t.chainId, t.target, t.blockNumber, t.transactionIndex, t.logIndex),
      ...evmChecks(t),
    ],
  ),
);
