import { setImmediate as nextTurn } from 'node:timers/promises';
import type { CopyDriver, CopySink } from '../../drivers/copy.js';
import { isSql } from '../../drizzle/tree.js';
import { CopyBuffer } from './buffer.js';
import { namesAt, sameClause } from './conflict.js';
import { loadError, valueError } from './load-error.js';
import type { Plan, PlannedColumn, Row } from './plan.js';
import { Staging } from './staging.js';

const CHUNK_BYTES = 60 * 1024;
const SIGNATURE = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');

/**
 * One COPY statement: a run of rows that leave the same columns to the database. Where conflicts are allowed it
 * fills a temporary table, since COPY has no ON CONFLICT.
 */
export class CopyRun {
  readonly #plan: Plan;
  readonly #driver: CopyDriver;
  readonly #firstRow: number;
  readonly #given: boolean[];
  /** The positions of the columns that the run carries, and of those that it leaves out. */
  readonly #sent: number[] = [];
  readonly #left: number[] = [];
  readonly #staging: Staging | undefined;
  readonly #buffer: CopyBuffer = new CopyBuffer(CHUNK_BYTES + 4096);
  #sink: CopySink | undefined;
  /** The number of rows that the COPY took, once it has ended. */
  #copied: number | undefined;
  #rows: number = 0;
  #bytes: number = 0;

  constructor(plan: Plan, driver: CopyDriver, first: Row) {
    this.#plan = plan;
    this.#driver = driver;
    this.#firstRow = first.number;
    this.#given = [...first.given];
    plan.columns.forEach(({ hasDefault, fixedDefault, encode }, position) => {
      const left = first.values[position] === undefined && (!encode || (hasDefault && !fixedDefault));
      (left ? this.#left : this.#sent).push(position);
    });
    if (plan.onConflict !== 'error') this.#staging = new Staging(plan, this.#sent, this.#given);
    this.#buffer.at = SIGNATURE.copy(this.#buffer.bytes);
  }

  /** Whether the statement holds the connection. */
  get streaming(): boolean {
    return this.#sink !== undefined && this.#driver.streams;
  }

  get chunkReady(): boolean {
    return this.#buffer.at >= CHUNK_BYTES;
  }

  get full(): boolean {
    return this.#bytes + this.#buffer.at >= this.#driver.maxBytes || this.#rows === this.#staging?.maxRows;
  }

  /** Encodes the row, or returns false if this run cannot carry it. */
  add(row: Row): boolean {
    const { values } = row;
    for (const position of this.#left) if (values[position] !== undefined) return false;
    if (this.#sent.length === 0 || !sameClause(this.#plan, this.#given, row.given)) return false;
    const out = this.#buffer;
    const start = out.at;
    out.row = row.number;
    out.reserve(2);
    out.putInt16(this.#sent.length + (this.#staging ? 1 : 0));
    for (const position of this.#sent) {
      if (this.#writeField(this.#plan.columns[position] as PlannedColumn, values[position], row.number)) continue;
      out.at = start;
      for (const { pending } of this.#plan.columns) pending?.forget(row.number);
      return false;
    }
    if (this.#staging) {
      out.field(8);
      out.putInt64(row.number);
    }
    this.#rows++;
    return true;
  }

  #writeField(column: PlannedColumn, value: unknown, row: number): boolean {
    if (value === undefined && column.hasDefault) {
      if (column.fixedDefault) this.#buffer.bytesField(column.fixedDefault);
      return column.fixedDefault !== undefined;
    }
    if (value === undefined || value === null) {
      this.#buffer.nullField();
      // INSERT says which row broke NOT NULL; the way through a temporary table could not.
      return !column.notNull;
    }
    if (!column.encode || isSql(value)) return false;
    try {
      return column.encode(this.#buffer, value);
    } catch (error) {
      // An earlier row's fault comes first.
      this.#fillInHex();
      throw valueError(this.#plan, error, row, column, value);
    }
  }

  #fillInHex(): void {
    let first: { readonly row: number; readonly error: unknown; readonly column: string } | undefined;
    for (const { pending, name } of this.#plan.columns) {
      const fault = pending?.fillIn(this.#buffer);
      if (fault && !(first && first.row <= fault.row)) first = { ...fault, column: name };
    }
    if (first) throw loadError(this.#plan, first.error, first.row, first.column);
  }

  async #open(): Promise<CopySink> {
    const { quoted } = this.#plan;
    return this.#driver.open((await this.#staging?.create()) ?? `${quoted} (${namesAt(this.#plan, this.#sent)})`);
  }

  #explain(error: unknown): never {
    const [, line, column] =
      /^COPY .*, line (\d+)(?:, column (.*?))?(?:: ".*)?$/m.exec((error as { where?: string }).where ?? '') ?? [];
    throw loadError(this.#plan, error, line === undefined ? undefined : this.#firstRow + Number(line) - 1, column);
  }

  /** Sends what is encoded, and waits until the connection has taken it. */
  async send(): Promise<void> {
    this.#fillInHex();
    try {
      this.#sink ??= await this.#open();
      this.#bytes += this.#buffer.at;
      await this.#sink.write(this.#buffer.take());
      // A source that never waits would otherwise keep the server's errors unread.
      await nextTurn();
    } catch (error) {
      this.#explain(error);
    }
  }

  /** Ends the COPY, and starts no other statement. Only `finish` may follow. */
  async release(): Promise<number> {
    if (this.#copied !== undefined) return this.#copied;
    this.#buffer.reserve(2);
    this.#buffer.putInt16(-1);
    await this.send();
    this.#copied = await (this.#sink as CopySink).end().catch((error: unknown) => this.#explain(error));
    return this.#copied;
  }

  /** Returns the number of rows written. */
  async finish(): Promise<number> {
    const copied = await this.release();
    return this.#staging?.merge(this.#rows).catch((error: unknown) => this.#explain(error)) ?? copied;
  }

  /** Frees the connection, so that the transaction can roll back. */
  async abort(): Promise<void> {
    await this.#sink?.abort();
  }
}
