// The `transaction` columns of an event table, and the calls that fill them.
import type { PgTable } from 'drizzle-orm/pg-core';
import { transactionList } from '../../chain/replies/block.js';
import type { Fields } from '../../chain/replies/fields.js';
import { type NodeTransaction, readTransaction } from '../../chain/replies/transaction.js';
import type { NodeClient } from '../../chain/scan/node-client.js';
import { address, bytes, uint256 } from '../../columns/index.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { HashMismatchError } from '../engine/errors.js';
import type { Row } from '../tables/write.js';
import type { ArgumentName } from './event-row.js';

interface Values {
  from: Hex;
  /** `null` where the transaction creates a contract. */
  to: Hex | null;
  value: bigint;
  input: Hex;
}

export type TransactionField = keyof Values;
export type TransactionRow<Field extends TransactionField> = {
  [Key in Field as `transaction${Capitalize<Key>}`]: Values[Key];
};

export const TRANSACTION_FIELDS: unique symbol = Symbol.for('drizzle-evm.transaction-fields');

const COLUMNS: Readonly<Record<TransactionField, readonly [key: string, build: (name: string) => unknown]>> = {
  from: ['transactionFrom', (name) => address(name).notNull()],
  to: ['transactionTo', (name) => address(name)],
  value: ['transactionValue', (name) => uint256(name).notNull()],
  input: ['transactionInput', (name) => bytes(name).notNull()],
};

/** For a log that the chain itself emits, in no transaction of its block. Polygon's nodes make up the same. */
const NO_TRANSACTION: Values = { from: `0x${'0'.repeat(40)}`, to: `0x${'0'.repeat(40)}`, value: 0n, input: '0x' };

export function transactionColumns(fields: readonly TransactionField[], args: readonly ArgumentName[]): object {
  const unknown = Array.isArray(fields) ? fields.filter((field) => !Object.hasOwn(COLUMNS, field)) : [fields];
  if (unknown.length) {
    throw new EvmError(
      'invalid_argument',
      `expected a list of from, to, value or input as transaction, got ${describe(unknown[0])}`,
    );
  }
  const columns = fields.map((field) => {
    const [[key, build], name] = [COLUMNS[field], `transaction_${field}`];
    if (!args.some(({ column }) => column === name)) return [key, build(name)];
    throw new EvmError(
      'invalid_argument',
      `an argument of the event has the column ${name}. Rename it in the signature`,
    );
  });
  return Object.fromEntries(columns);
}

/** One transaction is asked for by its hash, and several of one block by that block. */
async function transactionsOf(node: NodeClient, rows: readonly Row[]): Promise<Map<unknown, NodeTransaction>> {
  const { blockNumber, blockHash, transactionHash } = rows[0] as Row;
  const hashes = new Set(rows.map((row) => row.transactionHash));
  // A node may index only recent transactions by their hash, or have this one in a block of another fork.
  const single = hashes.size === 1 && (await node.callOrNull('eth_getTransactionByHash', [transactionHash], 1));
  if (single && String((single as Fields).blockHash).toLowerCase() === blockHash)
    return new Map([[transactionHash, readTransaction(single)]]);
  const [header, block] = await node.block(Number(blockNumber), true);
  if (header.hash !== blockHash) throw new HashMismatchError(header.number);
  const wanted = transactionList((block as Fields).transactions).filter((_, at) => hashes.has(header.transactions[at]));
  return new Map(wanted.map(readTransaction).map((transaction) => [transaction.hash, transaction]));
}

/** Sets the transaction columns in the rows. A transaction is fetched once, however many tables have its logs. */
export async function addTransactions(
  node: NodeClient,
  tables: readonly { table: PgTable; rows: readonly Row[] }[],
): Promise<void> {
  const byBlock = new Map<unknown, [row: Row, fields: readonly TransactionField[]][]>();
  for (const { table, rows } of tables) {
    const fields: readonly TransactionField[] = Reflect.get(table, TRANSACTION_FIELDS) ?? [];
    for (const row of fields.length ? rows : []) {
      if (!byBlock.get(row.blockHash)?.push([row, fields])) byBlock.set(row.blockHash, [[row, fields]]);
    }
  }
  const fill = async (entries: [Row, readonly TransactionField[]][]): Promise<void> => {
    const found = await transactionsOf(
      node,
      entries.map(([row]) => row),
    );
    for (const [row, fields] of entries) {
      const transaction = found.get(row.transactionHash) ?? NO_TRANSACTION;
      for (const field of fields) row[COLUMNS[field][0]] = transaction[field];
    }
  };
  await Promise.all([...byBlock.values()].map(fill));
}
