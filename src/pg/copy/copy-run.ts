import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { is, SQL, sql } from 'drizzle-orm';
import type { CopyDriver, CopySink } from '../../drivers/copy.js';
import { CopyBuffer } from './buffer.js';
import { conflictClause, conflictKey, countInsert, namesAt, sameClause } from './conflict.js';
import { loadError, type Plan, type PlannedColumn, type Row } from './plan.js';

const CHUNK_BYTES = 60 * 1024;
const SIGNATURE = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');
const ORDINAL = '"drizzle-evm row"';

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
  readonly #staging: string | undefined;
  readonly #buffer: CopyBuffer = new CopyBuffer(CHUNK_BYTES + 4096);
  #sink: CopySink | undefined;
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
    if (plan.onConflict !== 'error') this.#staging = `pg_temp.drizzle_evm_${randomBytes(6).toString('hex')}`;
    this.#buffer.at = SIGNATURE.copy(this.#buffer.bytes);
  }

  /** Whether the statement holds the connection. */
  get streaming(): boolean {
    return this.#sink !== undefined;
  }

  get chunkReady(): boolean {
    return this.#buffer.at >= CHUNK_BYTES;
  }

  get full(): boolean {
    return this.#bytes + this.#buffer.at >= this.#driver.maxBytes;
  }

  /** Encodes the row, or returns false if this run cannot carry it. */
  add(row: Row): boolean {
    const { values } = row;
    for (const position of this.#left) if (values[position] !== undefined) return false;
    if (this.#sent.length === 0 || !sameClause(this.#plan, this.#given, row.given)) return false;
    const out = this.#buffer;
    const start = out.at;
    out.reserve(2);
    out.putInt16(this.#sent.length + (this.#staging ? 1 : 0));
    for (const position of this.#sent) {
      if (this.#writeField(this.#plan.columns[position] as PlannedColumn, values[position], row.number)) continue;
      out.at = start;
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
    if (!column.encode || (typeof value === 'object' && is(value, SQL))) return false;
    try {
      return column.encode(this.#buffer, value);
    } catch (error) {
      throw loadError(this.#plan, error, row, column.name);
    }
  }

  async #open(): Promise<CopySink> {
    const { tx, quoted } = this.#plan;
    const names = namesAt(this.#plan, this.#sent);
    if (!this.#staging) return this.#driver.open(`${quoted} (${names})`);
    await tx.execute(
      sql.raw(
        `create temporary table ${this.#staging} as select ${names}, 0::bigint ${ORDINAL} from ${quoted} with no data`,
      ),
    );
    return this.#driver.open(this.#staging);
  }

  #explain(error: unknown): never {
    const [, line, column] =
      /^COPY .*, line (\d+)(?:, column (.*?))?(?:: ".*)?$/m.exec((error as { where?: string }).where ?? '') ?? [];
    throw loadError(this.#plan, error, line === undefined ? undefined : this.#firstRow + Number(line) - 1, column);
  }

  /** Sends what is encoded, and waits until the connection has taken it. */
  async send(): Promise<void> {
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

  /** Ends the statement, and returns the number of rows written. */
  async finish(): Promise<number> {
    if (this.#rows === 0) return 0;
    this.#buffer.reserve(2);
    this.#buffer.putInt16(-1);
    await this.send();
    try {
      const copied = await (this.#sink as CopySink).end();
      return this.#staging ? await this.#merge(this.#staging) : copied;
    } catch (error) {
      return this.#explain(error);
    }
  }

  async #merge(staging: string): Promise<number> {
    const plan = this.#plan;
    const names = namesAt(plan, this.#sent);
    const key = conflictKey(plan, this.#given);
    // One statement may not update a row twice, so the last of each key stands for all. NULL keys never meet.
    const source = key
      ? `(select *, max(${ORDINAL}) over (partition by ${namesAt(plan, key)}) "drizzle-evm last" from ${staging}) staged
         where ${ORDINAL} = "drizzle-evm last" or num_nulls(${namesAt(plan, key)}) > 0`
      : staging;
    const insert = sql.raw(`insert into ${plan.quoted} (${names}) select ${names} from ${source} order by ${ORDINAL}`);
    const written = await countInsert(plan, sql`${insert}${conflictClause(plan, this.#given)}`, this.#rows);
    await plan.tx.execute(sql.raw(`drop table ${staging}`));
    return written;
  }

  /** Frees the connection, so that the transaction can roll back. */
  async abort(): Promise<void> {
    await this.#sink?.abort();
  }
}
