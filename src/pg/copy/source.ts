import type { Database } from '../../drivers/database.js';
import { watchForDeadlock } from '../pool-deadlock.js';
import type { Loader } from './loader.js';

/** How long a source may be silent before the COPY gives the connection back. */
const STALL_MS = 50;

/** The rows of a load. Unlike a `for` loop, it leaves the closing of a half-read source for later. */
export class Source {
  readonly #db: Database;
  readonly #rows: Iterable<unknown> | AsyncIterable<unknown>;
  /** While the source has neither ended nor thrown. */
  #open: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  #abandoned: boolean = false;

  constructor(db: Database, rows: Iterable<unknown> | AsyncIterable<unknown>) {
    this.#db = db;
    this.#rows = rows;
  }

  /** Gives the loader every row, and ends its last statement. */
  async feed(loader: Loader): Promise<void> {
    const rows = this.#rows;
    if (Symbol.asyncIterator in rows) await this.#feedAsync(loader, rows[Symbol.asyncIterator]());
    else await this.#feedSync(loader, rows[Symbol.iterator]());
    await loader.flush();
  }

  async #feedSync(loader: Loader, rows: Iterator<unknown>): Promise<void> {
    for (let step = rows.next(); !step.done; step = rows.next()) {
      this.#open = rows;
      const sending = loader.add(step.value);
      if (sending) await sending;
      this.#open = undefined;
    }
  }

  /**
   * A source that reads from the same transaction would wait for ever behind a COPY that waits for it. Nothing else
   * runs until it speaks again, since a statement of ours could fall inside a savepoint that it then rolls back.
   */
  async #feedAsync(loader: Loader, rows: AsyncIterator<unknown>): Promise<void> {
    let state: 'busy' | 'waiting' | 'stalled' = 'waiting';
    let read = 0;
    let pause: Promise<unknown> | undefined;
    const stalls = setInterval(() => {
      if (state === 'waiting') state = 'stalled';
      else if (state === 'stalled' && !pause) {
        pause = loader.release();
        // Awaited below, once the source speaks again.
        pause?.catch(() => {});
      }
    }, STALL_MS / 2);
    const readAll = async (): Promise<void> => {
      for (let step = await rows.next(); !step.done; step = await rows.next()) {
        state = 'busy';
        this.#open = rows;
        if (this.#abandoned) return this.close();
        read++;
        if (pause) await pause.then(() => loader.flush());
        pause = undefined;
        const sending = loader.add(step.value);
        if (sending) await sending;
        this.#open = undefined;
        state = 'waiting';
      }
    };
    const deadlock = watchForDeadlock(
      this.#db,
      loader.tx,
      () => (state === 'busy' ? undefined : read),
      "copyInto's source queries the database",
      'db.transaction((tx) => copyInto(tx, table, rowsFrom(tx)))',
    );
    try {
      await Promise.race([readAll(), deadlock.found]);
    } finally {
      this.#abandoned = true;
      clearInterval(stalls);
      deadlock.stop();
      await pause;
    }
  }

  /** Lets a half-read source clean up. As in a `for` loop, the error that ended the reading outranks any of its own. */
  async close(): Promise<void> {
    const open = this.#open;
    this.#open = undefined;
    try {
      await open?.return?.();
    } catch {}
  }
}
