// All that the engine knows of what is derived from its rows. `onChange` (../on-change.ts), projections and their stored
// answers are each a consumer, with the hooks that it needs.
import type { SQL } from 'drizzle-orm';
import type { Database } from '../../drivers/database.js';
import type { OutsideChange } from '../cursor/reconcile.js';
import type { StoredRow } from '../tables/kind.js';
import type { TableRows } from '../tables/rows.js';
import type { Progress } from './progress.js';
import type { Round } from './round.js';
import type { Store } from './store.js';

/** Hears, inside one commit, what it does to the sources' tables. */
export interface CommitListener {
  /** Before the matching rows are deleted. */
  removing(target: string, rows: TableRows, where: SQL): Promise<void>;
  /** After rows are written. `isNew` tells them from others that `where` matches. */
  added?(target: string, rows: TableRows, where: SQL, isNew: (row: StoredRow) => boolean): Promise<void>;
  /** After the last of those, and before the cursors are saved. */
  finish(): Promise<void>;
}

export interface ConsumerRound extends Round {
  /** Whether the run has stored all that it can for now. */
  readonly isStored: boolean;
  isStopped(): boolean;
  /** Calls `onProgress`, and throws what that throws. */
  report(notice?: Partial<Progress>): void;
}

export interface Consumer {
  /** Whether it runs the app's code inside a commit. That may need a second connection, so nothing runs beside it. */
  readonly runsInCommit?: boolean;
  /** Called at the start of each commit. */
  listen?(tx: Database, store: Store): CommitListener;
  /** Called in the transaction that finds a table changed by anything but a commit. */
  changedOutside?(tx: Database, store: Store, target: string, change: OutsideChange): Promise<void>;
  /** Called once, before the run reports or stores anything. */
  open?(round: ConsumerRound): Promise<void>;
  /** Called after commits, and in each round that has none. Resolves with false if it has more to do. */
  catchUp?(round: ConsumerRound): Promise<boolean>;
  /** Called when the run is over. Throws a failure that it had put off. */
  close?(): void;
}
