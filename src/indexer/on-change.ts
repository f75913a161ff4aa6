// `onChange`: the app's own consumer, which runs inside each commit.

import type { InferSelectModel } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import type { AbiEvent } from 'viem';
import type { Database } from '../drivers/database.js';
import { shortNameOf } from '../drizzle/sql-names.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { ALL_BLOCKS } from './cursor/cursor.js';
import type { SyncTarget } from './cursor/reconcile.js';
import { runCallback } from './engine/callback.js';
import type { CommitListener, Consumer } from './engine/consumer.js';
import type { Warn } from './engine/progress.js';
import type { Store } from './engine/store.js';
import type { OfEvent } from './events/event-table.js';
import { inChainOrder, kindOf, type StoredRow } from './tables/kind.js';
import { blockOfRow, inBlocks, selectRows } from './tables/rows.js';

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

/** About the most rows that `onChange` gets at once, of those found beyond the cursor. */
const PAGE = 10_000;

/** By target. The rows are read from the tables, so they are what a query gives. */
interface Changes {
  readonly added?: ReadonlyMap<string, readonly StoredRow[]>;
  readonly removed?: ReadonlyMap<string, readonly StoredRow[]>;
  readonly reset?: string;
}

function collectChanges(tx: Database, notify: (changes: Changes) => Promise<unknown>): CommitListener {
  const [added, removed] = [new Map<string, StoredRow[]>(), new Map<string, StoredRow[]>()];
  const collect = (all: Map<string, StoredRow[]>, target: string, found: StoredRow[]): void => {
    if (found.length) all.set(target, found.concat(all.get(target) ?? []));
  };
  return {
    removing: async (target, rows, where) => collect(removed, target, await selectRows(tx, rows, where)),
    added: async (target, rows, where, isNew) =>
      collect(added, target, (await selectRows(tx, rows, where)).filter(isNew)),
    async finish(): Promise<void> {
      if (added.size || removed.size) await notify({ added, removed });
    },
  };
}

export function onChangeConsumer(onChange: unknown, targets: readonly SyncTarget[], warn: Warn): Consumer {
  if (typeof onChange !== 'function') {
    throw new EvmError('invalid_argument', `expected a function as onChange, got ${describe(onChange)}`);
  }
  function nameOf(table: PgTable): string {
    const name = kindOf(table) && shortNameOf(table);
    if (name && targets.some((target) => target.name === name)) return name;
    throw new EvmError(
      'invalid_argument',
      `expected the table of one of this run's sources, got ${name ?? describe(table)}`,
    );
  }
  function rowsOf(all: Changes['added'], table: PgTable): StoredRow[] {
    const name = nameOf(table);
    return inChainOrder([[table, all?.get(name) ?? []]], (row) => row);
  }

  /** Resolves with false if the app has not asked about a reset among the changes. */
  const call = async (tx: Database, chainId: bigint, changes: Changes): Promise<boolean> => {
    const unhandled = new Set(changes.reset === undefined ? [] : [changes.reset]);
    const notUndone = new Set(changes.removed?.keys());
    await onChange({
      tx,
      chainId,
      added: (table: PgTable) => rowsOf(changes.added, table),
      removed(table: PgTable): unknown[] {
        notUndone.delete(nameOf(table));
        return rowsOf(changes.removed, table).reverse();
      },
      reset(table: PgTable): boolean {
        unhandled.delete(nameOf(table));
        return changes.reset === nameOf(table);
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
    return unhandled.size === 0;
  };

  async function notify(tx: Database, store: Store, changes: Changes): Promise<boolean> {
    await store.allowIdling(tx);
    return runCallback(tx, (own) => call(own, store.chainId, changes));
  }

  return {
    runsInCommit: true,
    listen: (tx, store) => collectChanges(tx, (changes) => notify(tx, store, changes)),
    async changedOutside(tx, store, target, change) {
      if (change.kind === 'reset' || !change.isSameTable) {
        const isRebuilt = await notify(tx, store, { reset: target });
        // An app that ignores the reset can still be right, if it gets the later rows.
        if (isRebuilt || change.kind === 'reset') return;
      }
      const { rows } = change;
      for (let from = change.after + 1, to = from; from <= ALL_BLOCKS; from = to + 1) {
        to = Math.min(ALL_BLOCKS, await blockOfRow(tx, rows, inBlocks(rows, from, ALL_BLOCKS), PAGE - 1));
        const found = await selectRows(tx, rows, inBlocks(rows, from, to));
        if (found.length) await notify(tx, store, { added: new Map([[target, found]]) });
      }
    },
  };
}
