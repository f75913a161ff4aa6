// No reorg or rebuild would undo a write to a table outside `into`, so a projection's `tx` refuses one.
// It sees only `insert`, `update` and `delete` on `tx` itself, and `upsert`.
import { getTableName } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import type { Database } from '../../drivers/database.js';
import { shortNameOf } from '../../drizzle/sql-names.js';
import { EvmError } from '../../types/errors.js';

/** On such a `tx`: throws unless the table is one of `into`. */
export const CHECK_WRITE: unique symbol = Symbol.for('drizzle-evm.check-write');
const UNLIMITED: unique symbol = Symbol.for('drizzle-evm.unlimited');

export function limitedTo(tx: Database, into: readonly PgTable[]): Database {
  const check = (table: PgTable): void => {
    if (into.includes(table) || into.map(shortNameOf).includes(shortNameOf(table))) return;
    throw new EvmError('invalid_argument', `it wrote to ${getTableName(table)}, which is not in its into`);
  };
  const writes = ['insert', 'update', 'delete'].map((method) => [
    method,
    (table: PgTable): unknown => {
      check(table);
      return Reflect.get(tx, method).call(tx, table);
    },
  ]);
  return Object.assign(Object.create(tx), Object.fromEntries(writes), { [CHECK_WRITE]: check, [UNLIMITED]: tx });
}

/** The transaction that `limitedTo` was given. */
export const unlimited = (tx: Database): Database => Reflect.get(tx, UNLIMITED) ?? tx;
