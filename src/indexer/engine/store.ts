import { sql } from 'drizzle-orm';
import type { Connection } from '../../drivers/connection/index.js';
import type { TransactionOptions } from '../../drivers/connection/transaction.js';
import type { Database } from '../../drivers/database.js';
import { EvmError } from '../../types/errors.js';
import type { Cursor, Cursors } from '../cursor/cursor.js';
import { isCurrent } from '../cursor/find-current.js';
import { inspectTables } from '../cursor/fingerprint.js';
import { reconcile, type SyncTarget } from '../cursor/reconcile.js';
import { readCursors, saveCursors } from '../cursor/sync-state.js';
import type { TableRows } from '../tables/rows.js';
import type { Consumer } from './consumer.js';
import { isLockTimeout, StaleCursorError } from './errors.js';

/** Under Postgres's `deadlock_timeout`, so that in a deadlock with an app's migration the indexer gives way. */
const LOCK_TIMEOUT = sql`set local lock_timeout = '900ms'`;

/** The app's code may wait for a node for longer than these allow, and the same batch would then be tried for ever. */
const NO_IDLE_TIMEOUT = sql`select set_config(name, '0', true) from (values ('idle_in_transaction_session_timeout'),
  ('transaction_timeout')) settings (name) where current_setting(name, true) <> '0'`;

interface StoreOptions {
  readonly connection: Connection;
  readonly chainId: bigint;
  readonly targets: readonly SyncTarget[];
  /** How many of the latest checkpoints to keep without gaps. */
  readonly dense: number;
  readonly consumers: readonly Consumer[];
  /** Called each time a wait for a lock is cut short. It throws to end the waiting. */
  readonly onLocked: (error: EvmError) => void;
}

/** A run's side of the database: its transactions, and cursors that are true of their tables. */
export class Store {
  readonly db: Database;
  readonly chainId: bigint;
  readonly dense: number;
  readonly consumers: readonly Consumer[];
  readonly #options: StoreOptions;
  /** The name that each target's cursor was last found under. */
  readonly #names: Map<string, string>;

  constructor(options: StoreOptions) {
    this.db = options.connection.db;
    this.chainId = options.chainId;
    this.dense = options.dense;
    this.consumers = options.consumers;
    this.#options = options;
    this.#names = new Map(options.targets.map(({ name }) => [name, name]));
  }

  /** Whether the run is inside the caller's own transaction, in which a setting would outlast it. */
  get isShared(): boolean {
    return 'rollback' in this.db;
  }

  /** Whether a commit can run beside another transaction. */
  get takesTwoAtOnce(): boolean {
    return this.#options.connection.hasSeveral && !this.consumers.some(({ runsInCommit }) => runsInCommit);
  }

  async allowIdling(tx: Database): Promise<void> {
    if (!this.isShared) await tx.execute(NO_IDLE_TIMEOUT);
  }

  /** For work whose statements take time in proportion to a table. */
  async allowLongStatements(tx: Database): Promise<void> {
    if (!this.isShared) await tx.execute(sql`set local statement_timeout = 0`);
  }

  /** Fails with Postgres's lock timeout after a short wait for any lock. */
  tryTransaction<Value>(run: (tx: Database) => Promise<Value>, options?: TransactionOptions): Promise<Value> {
    return this.#options.connection.atomically(async (tx) => {
      if (!this.isShared) await tx.execute(LOCK_TIMEOUT);
      return run(tx);
    }, options);
  }

  /** Waits for any lock, but in short tries, so that the wait can be reported and the run stopped. */
  async transaction<Value>(run: (tx: Database) => Promise<Value>): Promise<Value> {
    const { onLocked } = this.#options;
    for (;;) {
      try {
        return await this.tryTransaction(run);
      } catch (error) {
        if (!isLockTimeout(error)) throw error;
        const message = 'another connection holds a lock on evm.sync_state, or on a table that this run writes';
        onLocked(new EvmError('lock_timeout', message, { cause: error }));
      }
    }
  }

  /** The target's tables, its own first. */
  tablesOf(target: string): TableRows[] {
    const { tables } = this.#options.targets.find(({ name }) => name === target) as SyncTarget;
    return tables.map((table) => ({ table, chainId: this.chainId, name: this.#names.get(target) as string }));
  }

  /** Those of the targets' cursors that are true of their tables. Pruning is saved once a round, or it could hold up the run. */
  async #current(tx: Database, targets: readonly string[], { lock = false, allowPruned = true }): Promise<Cursors> {
    const tables = targets.map((target) => this.tablesOf(target));
    const names = targets.map((target) => this.#names.get(target) as string);
    const stored = await readCursors(tx, this.chainId, names, lock);
    const seen = await inspectTables(tx, tables.flat());
    const cursors = new Map<string, Cursor>();
    for (const [i, target] of targets.entries()) {
      const [cursor, inspections] = [stored.get(names[i] as string), seen.splice(0, tables[i]?.length)];
      if (cursor && isCurrent(cursor, inspections, allowPruned)) cursors.set(target, cursor);
    }
    return cursors;
  }

  /** Every target's cursor. `use` runs in the same transaction. */
  async read(use?: (tx: Database, cursors: Cursors) => Promise<void> | undefined): Promise<Cursors> {
    const { targets } = this.#options;
    for (let tries = 0; ; tries++) {
      const cursors = await this.transaction(async (tx) => {
        const matching = await this.#current(tx, [...this.#names.keys()], { allowPruned: tries > 0 });
        if (matching.size === targets.length) await use?.(tx, matching);
        return matching;
      });
      if (cursors.size === targets.length) return cursors;
      if (tries > 1) throw new StaleCursorError();
      for (const target of targets.filter(({ name }) => !cursors.has(name))) {
        this.#names.set(target.name, await this.transaction((tx) => this.#reconcile(tx, target)));
      }
      if (tries === 0) this.#refuseAliases();
    }
  }

  /** Returns the name that the target's cursor is filed under. */
  async #reconcile(tx: Database, target: SyncTarget): Promise<string> {
    const cursor = await reconcile(tx, this.chainId, target, async (change) => {
      for (const consumer of this.consumers) await consumer.changedOutside?.(tx, this, target.name, change);
    });
    await saveCursors(tx, this.chainId, [cursor], this.dense);
    return cursor.name;
  }

  #refuseAliases(): void {
    const names = [...this.#names.values()];
    const twin = names.find((name, i) => names.indexOf(name) !== i);
    if (twin) throw new EvmError('invalid_argument', `the sources name the table ${twin} in two ways. Declare it once`);
  }

  /** Until the transaction ends, no other process writes these targets, and their names lead to the same tables. */
  async lock(tx: Database, targets: readonly string[]): Promise<Cursors> {
    const cursors = await this.#current(tx, targets, { lock: true });
    if (cursors.size < targets.length) throw new StaleCursorError();
    return cursors;
  }
}
