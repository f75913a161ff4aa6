// The columns that an event table's `transaction` option adds. fetch-transactions.ts gets their values.
import type { PgTable } from 'drizzle-orm/pg-core';
import { address, bytes, uint256 } from '../../columns/index.js';
import { snakeCase } from '../../columns/names.js';
import { natural } from '../../schema/log-key.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import type { ArgumentName } from './event-row.js';

export interface TransactionValues {
  from: Hex;
  /** `null` where the transaction creates a contract. */
  to: Hex | null;
  value: bigint;
  input: Hex;
  /** `null` where the node gives none, as for an old Optimism deposit. */
  nonce: bigint | null;
  gasUsed: bigint;
  /** `null` where the node's receipts lack it, as those of some old nodes do. */
  effectiveGasPrice: bigint | null;
}

export type TransactionField = keyof TransactionValues;
export type TransactionRow<Field extends TransactionField> = {
  [Key in Field as `transaction${Capitalize<Key>}`]: TransactionValues[Key];
};

const NOBODY: Hex = `0x${'0'.repeat(40)}`;

/** For a system log, which is in no transaction. Polygon's nodes make up the same. */
export const NO_TRANSACTION: TransactionValues = {
  from: NOBODY,
  to: NOBODY,
  value: 0n,
  input: '0x',
  nonce: 0n,
  gasUsed: 0n,
  effectiveGasPrice: 0n,
};

export const TRANSACTION_FIELDS: unique symbol = Symbol.for('drizzle-evm.transaction-fields');

const BUILDERS: Readonly<Record<TransactionField, (name: string) => unknown>> = {
  from: (name) => address(name).notNull(),
  to: (name) => address(name),
  value: (name) => uint256(name).notNull(),
  input: (name) => bytes(name).notNull(),
  nonce: (name) => uint256(name),
  gasUsed: (name) => natural(name).notNull(),
  effectiveGasPrice: (name) => uint256(name),
};

/** The field's key in a row, and its column's name. */
export const keyOfField = (field: TransactionField): string => `transaction${field[0]?.toUpperCase()}${field.slice(1)}`;
export const columnOfField = (field: TransactionField): string => snakeCase(keyOfField(field));

export const transactionFieldsOf = (table: PgTable): readonly TransactionField[] =>
  Reflect.get(table, TRANSACTION_FIELDS) ?? [];

export function transactionColumns(fields: readonly TransactionField[], args: readonly ArgumentName[]): object {
  const unknown = Array.isArray(fields) ? fields.filter((field) => !Object.hasOwn(BUILDERS, field)) : [fields];
  if (unknown.length) {
    const expected = `expected a list of ${Object.keys(BUILDERS).join(', ')} as transaction`;
    throw new EvmError('invalid_argument', `${expected}, got ${describe(unknown[0])}`);
  }
  const columns = fields.map((field) => {
    const name = columnOfField(field);
    if (!args.some(({ column }) => column === name)) return [keyOfField(field), BUILDERS[field](name)];
    throw new EvmError(
      'invalid_argument',
      `an argument of the event has the column ${name}. Rename it in the signature`,
    );
  });
  return Object.fromEntries(columns);
}
