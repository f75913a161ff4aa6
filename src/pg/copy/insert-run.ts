import { is, SQL, sql } from 'drizzle-orm';
import { storedText } from '../../columns/driver-values.js';
import { specOf } from '../../columns/drizzle-versions.js';
import { driverError, sqlState } from '../../drivers/database.js';
import { atomically } from '../../drivers/transaction.js';
import { EvmError } from '../../types/errors.js';
import { cell, conflictClause, conflictKey, countInsert, sameClause } from './conflict.js';
import { loadError, type Plan, type PlannedColumn, type Row } from './plan.js';

const MAX_ROWS = 500;
/** Well under the protocol's 65,535, which some drivers read as a signed number. */
const MAX_PARAMETERS = 30_000;
const MAX_CHARACTERS = 8 * 1024 * 1024;

/** One INSERT statement: the slower way, for rows that a binary COPY cannot carry. */
export class InsertRun {
  readonly streaming: boolean = false;
  readonly chunkReady: boolean = false;
  readonly #plan: Plan;
  readonly #firstRow: number;
  readonly #given: boolean[];
  readonly #key: readonly number[] | undefined;
  readonly #keysSeen: Set<string> = new Set();
  readonly #rows: unknown[][] = [];
  #characters: number = 0;

  constructor(plan: Plan, first: Row) {
    this.#plan = plan;
    this.#firstRow = first.number;
    this.#given = [...first.given];
    this.#key = conflictKey(plan, first.given);
  }

  get full(): boolean {
    const rows = this.#rows.length;
    const tooWide = (rows + 1) * this.#plan.columns.length > MAX_PARAMETERS;
    return rows >= MAX_ROWS || tooWide || this.#characters > MAX_CHARACTERS;
  }

  /** Takes the row, or returns false if it needs a statement of its own. The first row is always taken. */
  add(row: Row): boolean {
    if (!sameClause(this.#plan, this.#given, row.given)) return false;
    const mapped = this.#plan.columns.map((column, position) => this.#map(column, row.values[position], row.number));
    if (this.#key) {
      // One statement may not update a row twice. Taking unequal keys for equal only costs a statement.
      const key = this.#key.map((position) => storedText(mapped[position]).toLowerCase()).join();
      if (this.#keysSeen.has(key)) return false;
      this.#keysSeen.add(key);
    }
    for (const value of mapped) this.#characters += (value as { length?: number } | undefined)?.length ?? 0;
    this.#rows.push([...row.values]);
    return true;
  }

  /** Converts a value now, while its row number is at hand. */
  #map({ column, name }: PlannedColumn, value: unknown, row: number): unknown {
    if (value === undefined || value === null || is(value, SQL)) return value;
    try {
      return column.mapToDriverValue(value);
    } catch (error) {
      if (!specOf(column) || !(error instanceof EvmError)) throw loadError(this.#plan, error, row, name);
      // Our columns put their own name in front, which the place repeats.
      const bare = new EvmError(
        error.code,
        error.message.slice(error.message.indexOf(`.${column.name}: `) + column.name.length + 3),
      );
      throw loadError(this.#plan, bare, row, name);
    }
  }

  #insert(rows: unknown[][]): Promise<number> {
    const plan = this.#plan;
    const tuples = rows.map((values) => {
      const cells = plan.columns.map((column, position) => cell(column, values[position]));
      return cells.length ? sql`(${sql.join(cells, sql`, `)})` : sql`(default)`;
    });
    const names = plan.columns.length ? `(${plan.columns.map(({ quoted }) => quoted).join(', ')})` : '';
    const insert = sql`insert into ${sql.raw(`${plan.quoted} ${names}`)} values ${sql.join(tuples, sql`, `)}`;
    const statement = sql`${insert}${conflictClause(plan, this.#given)}`;
    return atomically(plan.tx, (tx) => countInsert(plan, statement, rows.length, tx));
  }

  /** Postgres does not say which row of an INSERT it refused, so a refused one is tried again row by row. */
  async #blame(error: unknown): Promise<never> {
    if (!/^2[23]/.test(sqlState(error) ?? '')) throw loadError(this.#plan, error);
    for (const [index, values] of this.#rows.entries()) {
      await this.#insert([values]).catch((refusal: unknown) => {
        const parameter = /parameter \$(\d+)/.exec((driverError(refusal) as { where?: string }).where ?? '')?.[1];
        const sent = this.#plan.columns.filter((_, position) => values[position] !== undefined);
        const column = values.some((value) => is(value, SQL)) ? undefined : sent[Number(parameter) - 1];
        throw loadError(this.#plan, refusal, this.#firstRow + index, column?.name);
      });
    }
    throw loadError(this.#plan, error);
  }

  async send(): Promise<void> {}

  finish(): Promise<number> {
    return this.#insert(this.#rows).catch((error: unknown) => this.#blame(error));
  }

  async abort(): Promise<void> {}
}
