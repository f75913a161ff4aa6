import { AsyncLocalStorage } from 'node:async_hooks';
import type { Connection } from '../../drivers/connection/index.js';
import type { Turn } from '../../drivers/connection/turns.js';
import type { Loader } from './loader.js';

/** How long a source may be silent before the COPY gives the connection back. */
const STALL_MS = 50;

/** The rows of a load. Unlike a `for` loop, it leaves the closing of a half-read source for later. */
export class Source {
  readonly #connection: Connection;
  readonly #signal: AbortSignal | undefined;
  readonly #rows: Iterable<unknown> | AsyncIterable<unknown>;
  /** While the source has neither ended nor thrown. */
  #open: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  #abandoned: boolean = false;

  constructor(connection: Connection, rows: Iterable<unknown> | AsyncIterable<unknown>, signal?: AbortSignal) {
    this.#connection = connection;
    this.#signal = signal;
    this.#rows = rows;
  }

  /** Gives the loader every row, and ends its last statement. */
  async feed(loader: Loader, turn?: Turn): Promise<void> {
    const rows = this.#rows;
    this.#signal?.throwIfAborted();
    if (Symbol.asyncIterator in rows) await this.#feedAsync(loader, rows[Symbol.asyncIterator](), turn);
    else await this.#feedSync(loader, rows[Symbol.iterator]());
    this.#signal?.throwIfAborted();
    await loader.flush();
    this.#signal?.throwIfAborted();
  }

  async #feedSync(loader: Loader, rows: Iterator<unknown>): Promise<void> {
    for (let step = rows.next(); !step.done; step = rows.next()) {
      this.#open = rows;
      const sending = loader.add(step.value);
      if (sending) await sending;
      if (sending) this.#signal?.throwIfAborted();
      this.#open = undefined;
    }
  }

  /**
   * A source that reads from the same transaction would wait for ever behind a COPY that waits for it. Nothing else
   * runs until it speaks again, since a statement of ours could fall inside a savepoint that it then rolls back.
   */
  async #feedAsync(loader: Loader, rows: AsyncIterator<unknown>, turn: Turn | undefined): Promise<void> {
    const signal = this.#signal;
    const ask = (): Promise<IteratorResult<unknown>> => rows.next();
    const next = turn ? (): ReturnType<typeof ask> => turn.read(AsyncLocalStorage, ask) : ask;
    let onAbort = (): void => {};
    // While the loader is at work, the abort waits for its statement to end or be cancelled.
    const aborted = new Promise<never>((_, reject) => {
      onAbort = () => (state === 'busy' ? undefined : reject(signal?.reason));
    });
    signal?.addEventListener('abort', onAbort);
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
      for (let step = await next(); !step.done; step = await next()) {
        state = 'busy';
        this.#open = rows;
        if (this.#abandoned) return this.close();
        read++;
        if (pause) await pause.then(() => loader.flush());
        pause = undefined;
        const sending = loader.add(step.value);
        if (sending) await sending;
        signal?.throwIfAborted();
        this.#open = undefined;
        state = 'waiting';
      }
    };
    const deadlock = this.#connection.watchForDeadlock(
      () => (state === 'busy' ? undefined : read),
      "copyInto's source queries the database",
      'db.transaction((tx) => copyInto(tx, table, rowsFrom(tx)))',
    );
    try {
      await Promise.race([readAll(), deadlock.found, aborted]);
    } finally {
      signal?.removeEventListener('abort', onAbort);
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
