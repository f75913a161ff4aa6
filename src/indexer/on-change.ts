import type { InferSelectModel } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import type { AbiEvent } from 'viem';
import type { Database } from '../drivers/database.js';
import { shortNameOf } from '../drizzle/sql-names.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import type { SyncTarget } from './cursor/reconcile.js';
import type { Warn } from './engine/progress.js';
import type { StoreOptions } from './engine/store.js';
import { eventOf, type OfEvent } from './events/event-table.js';

type TransactionOf<Db extends Database> = Parameters<Parameters<Db['transaction']>[0]>[0];

/**
 * What one commit does to the tables of a run. Apply `removed` before `added`.
 *
 * @example
 * const onChange = ({ added }: SyncChange) => console.log(added(transfers).length);
 */
export interface SyncChange<Db extends Database = Database, Event extends AbiEvent = AbiEvent> {
  /** The commit's transaction, in which the tables already have the change. Write through it, and not through `db`. */
  readonly tx: TransactionOf<Db>;
  readonly chainId: bigint;
  /** The table's new rows, in chain order. */
  added<Table extends PgTable & OfEvent<Event>>(table: Table): InferSelectModel<Table>[];
  /** The rows that a reorg took from the table, the latest first. */
  removed<Table extends PgTable & OfEvent<Event>>(table: Table): InferSelectModel<Table>[];
  /**
   * Whether the table's rows of this chain were changed by other means, as by TRUNCATE or a swap with another table.
   * Build what you derive anew from the rows that it holds now. Those that it lacks will be `added`.
   */
  reset(table: PgTable & OfEvent<Event>): boolean;
}

/** The user's `onChange` as the engine calls it. */
export function changeListener(
  onChange: unknown,
  targets: readonly SyncTarget[],
  warn: Warn,
): StoreOptions['onChange'] {
  if (onChange === undefined) return undefined;
  if (typeof onChange !== 'function') {
    throw new EvmError('invalid_argument', `expected a function as onChange, got ${describe(onChange)}`);
  }
  function nameOf(table: PgTable): string {
    const name = eventOf(table) && shortNameOf(table);
    if (name && targets.some((target) => target.name === name)) return name;
    throw new EvmError(
      'invalid_argument',
      `expected the table of one of this run's sources, got ${name ?? describe(table)}`,
    );
  }
  return async (tx, chainId, changes) => {
    const unhandled = new Set(targets.map(({ name }) => name).filter((name) => changes.isReset(name)));
    const notUndone = new Set(targets.map(({ name }) => name).filter((name) => changes.removed(name).length));
    await onChange({
      tx,
      chainId,
      added: (table: PgTable) => changes.added(nameOf(table)),
      removed(table: PgTable): unknown[] {
        notUndone.delete(nameOf(table));
        return changes.removed(nameOf(table));
      },
      reset(table: PgTable): boolean {
        unhandled.delete(nameOf(table));
        return changes.isReset(nameOf(table));
      },
    });
    // No error: the app may have emptied its own table too, or may derive nothing from this one.
    for (const name of notUndone) {
      warn(
        `removed ${name}`,
        `a reorg took rows from ${name}, and onChange did not ask removed(table). What it derives from them still ` +
          'counts those rows. A projection undoes them by itself',
      );
    }
    for (const name of unhandled) {
      warn(
        `reset ${name}`,
        `the rows of ${name} were changed by other means, and onChange did not ask reset(table). What it derives ` +
          'from them may now miss rows or count them twice. Build that anew from the rows that the table holds',
      );
    }
  };
}
