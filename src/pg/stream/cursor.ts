import { randomBytes } from 'node:crypto';
import { sql } from 'drizzle-orm';
import { type Connection, connectionOf } from '../../drivers/connection/index.js';
import { type Database, driverError, queryRows, sqlState } from '../../drivers/database.js';
import { sessionOf } from '../../drivers/registry.js';
import { specOf } from '../../drizzle/column.js';
import { fieldsOf, type Select, type SelectedField } from '../../drizzle/select.js';
import { EvmError } from '../../types/errors.js';
import { type Batch, type Fetch, fetchByDriver, streamError } from './batch.js';
import { fetchInBinary } from './binary-batch.js';
import { type Consumer, type Host, hostFor } from './host.js';

// A FETCH asks for rows, not bytes, so batches start small and follow the size of the rows so far.
const FIRST_ROWS = 16;
const GROWTH = 8;
const MAX_ROWS = 8192;
/** Where a row can be of any size, and the driver makes a whole batch into objects at once. */
const MAX_UNBOUNDED_ROWS = 256;
const BATCH_BYTES = 1024 * 1024;
/** How long an unwanted statement may run on. Most end sooner than a second connection could cancel them. */
const CANCEL_AFTER_MS = 200;
/** A cancel that arrives between two statements is lost, so it is repeated. After these the wait is given up. */
const MAX_CANCELS = 3;

function hasBoundedSize({ column }: SelectedField): boolean {
  const spec = column && specOf(column);
  if (spec) return !spec.dimensions && (spec.type.size ?? spec.type.range) !== undefined;
  return /^(\w*int\w*|\w*serial|boolean|uuid|date|time.*|real|double.*|.*\(\d{1,3}(, ?\d+)?\))(?<!\])$/.test(
    column?.getSQLType() ?? '',
  );
}

/** An error of the database or the driver as ours. One that a decoder threw stays as it is. */
function explained(error: unknown): unknown {
  const cause = driverError(error);
  if (cause instanceof EvmError) return cause;
  return cause === error && sqlState(error) === undefined ? error : streamError(cause);
}

/** A select as a cursor on the server. Its parameters stay parameters, and pass through the driver as ever. */
export class Cursor<Row> {
  readonly #connection: Connection;
  readonly #select: Select<Row>;
  readonly #name: string = `drizzle_evm_${randomBytes(8).toString('hex')}`;
  readonly #host: Host;
  #fetch: Fetch<Row> | undefined;
  #count: number = FIRST_ROWS;
  #maxRows: number = MAX_ROWS;
  #batch: Batch<Row> | undefined;
  #coming: Promise<Batch<Row>> | undefined;
  #running: Database | undefined;
  #cancelling: Promise<unknown> | undefined;
  #stopping: Promise<unknown> | undefined;
  #ending: Promise<void> | undefined;
  /** Stops the consumer's wait for a statement that cannot be cancelled. The cursor is closed once that has ended. */
  #abandon: (reason?: unknown) => void = () => {};
  #isStuck: boolean = false;

  constructor(db: Database, select: Select<Row>, consumer: Consumer) {
    this.#connection = connectionOf(db);
    this.#select = select;
    this.#host = hostFor(this.#connection, this.#name, consumer);
  }

  async #step<Value>(work: (tx: Database) => Promise<Value>): Promise<Value> {
    try {
      return await this.#host.run((tx) => {
        if (this.#stopping) throw new Error('the stream was stopped');
        this.#running = tx;
        return work(tx).finally(() => this.#cancelling);
      });
    } finally {
      // Only here, since a held cursor does its work in the commit.
      this.#running = undefined;
      await this.#cancelling;
    }
  }

  async #declare(tx: Database): Promise<Fetch<Row>> {
    const setFraction = (to: unknown) => tx.execute(sql`select set_config('cursor_tuple_fraction', ${to}, true)`);
    const [before] = await queryRows<{ was: string }>(tx, sql`select current_setting('cursor_tuple_fraction') was`);
    // Left alone, Postgres plans a cursor for its first tenth, which can make the whole far slower than the select.
    await setFraction('1');
    const declare = `declare ${this.#name} no scroll cursor ${this.#host.needsHold ? 'with' : 'without'} hold for `;
    await tx.execute(sql`${sql.raw(declare)}${this.#select.getSQL()}`);
    await setFraction(before?.was);
    const inBinary = await fetchInBinary(this.#select, tx, this.#name);
    if (!inBinary && !fieldsOf(this.#select).every(hasBoundedSize)) this.#maxRows = MAX_UNBOUNDED_ROWS;
    return inBinary ?? fetchByDriver(this.#select);
  }

  #ask(): Promise<Batch<Row>> {
    const asking = async (): Promise<Batch<Row>> => {
      const fetch = this.#fetch ?? (await this.#step((tx) => this.#declare(tx)));
      this.#fetch = fetch;
      return this.#step((tx) => fetch(tx, `fetch ${this.#count} from ${this.#name}`));
    };
    const coming = asking();
    // Its failure is the consumer's once that has come so far.
    coming.catch(() => {});
    return coming;
  }

  async #advance(): Promise<void> {
    this.#coming ??= this.#ask();
    const batch = await new Promise<Batch<Row>>((resolve, reject) => {
      this.#abandon = reject;
      this.#coming?.then(resolve, reject);
    });
    this.#batch = batch;
    this.#coming = undefined;
    if (batch.count < this.#count) {
      this.#ending ??= this.#host.end(true);
      return this.#ending;
    }
    const fitting = Math.ceil((BATCH_BYTES * batch.count) / (batch.size || 1));
    this.#count = Math.min(fitting, GROWTH * batch.count, this.#maxRows);
    if (this.#host.isOwn) this.#coming = this.#ask();
  }

  /** Some rows, or none at the end. */
  async read(): Promise<Row[]> {
    try {
      for (;;) {
        const rows = (await this.#batch?.read()) ?? [];
        if (rows.length || this.#ending) return rows;
        await this.#advance();
      }
    } catch (error) {
      throw explained(error);
    }
  }

  async #cancel(tx: Database): Promise<void> {
    if ((await this.#connection.cancel(tx)) || !this.#host.isOwn) return;
    const cancel = sql`select pg_cancel_backend(pid) from pg_stat_activity
      where state = 'active' and pid <> pg_backend_pid() and strpos(query, ${this.#name}) > 0`;
    // Not waited for: the pool may have no connection for it until ours is given back.
    Promise.resolve(this.#connection.db.execute(cancel)).catch(() => {});
  }

  /** Resolves once no statement is running, or ever will. */
  #stop(): Promise<unknown> {
    if (this.#stopping) return this.#stopping;
    this.#host.withdraw();
    let cancels = 0;
    const timer = setInterval(() => {
      const tx = this.#running;
      if (!tx || this.#cancelling) return;
      if (++cancels > MAX_CANCELS) {
        clearInterval(timer);
        if (this.#host.isOwn) this.#connection.driver.destroy?.(sessionOf(tx).client);
        this.#isStuck = true;
        this.#abandon(new Error('the stream was stopped'));
        return;
      }
      this.#cancelling = this.#cancel(tx).finally(() => {
        this.#cancelling = undefined;
      });
    }, CANCEL_AFTER_MS);
    this.#stopping = Promise.allSettled([this.#coming]).finally(() => clearInterval(timer));
    return this.#stopping;
  }

  /** Ends what is running, at any time. A shared connection may be busy with the user's work, and is left alone. */
  interrupt(): void {
    if (this.#host.isOwn) this.close();
    else this.#stop();
  }

  /** Never rejects. */
  async close(): Promise<void> {
    const closing = this.#stop().then(() => (this.#ending ??= this.#host.end(false)));
    await new Promise((resolve) => {
      const before = this.#abandon;
      this.#abandon = (reason) => resolve(before(reason));
      closing.then(resolve, resolve);
      if (this.#isStuck) resolve(undefined);
    });
  }
}
