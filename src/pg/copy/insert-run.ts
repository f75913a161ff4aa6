import { type SQL, sql } from 'drizzle-orm';
import { storedText } from '../../drivers/bytea.js';
import { atomically } from '../../drivers/connection/index.js';
import { driverError, sqlState } from '../../drivers/database.js';
import { specOf } from '../../drizzle/column.js';
import { isSql } from '../../drizzle/tree.js';
import { EvmError } from '../../types/errors.js';
import { cell, conflictClause, conflictKey, countInsert, sameClause } from './conflict.js';
import { isJavaScriptError, loadError, valueError, withoutLabel } from './load-error.js';
import type { OneRequest } from './one-request.js';
import type { Plan, PlannedColumn, Row } from './plan.js';
import { NO_COPY, snapshot } from './snapshot.js';

const MAX_ROWS = 500;
/** Well under the protocol's 65,535, which some drivers read as a signed number. */
const MAX_PARAMETERS = 30_000;
const MAX_SIZE = 8 * 1024 * 1024;
/** What a value takes in a statement besides its own length. */
const CELL_SIZE = 16;
/** "ON CONFLICT DO UPDATE command cannot affect row a second time". */
const KEY_TWICE = '21000';

/** One INSERT statement: the slower way, for rows that a binary COPY cannot carry. */
export class InsertRun {
  readonly chunkReady: boolean = false;
  readonly #plan: Plan;
  readonly #request: OneRequest | undefined;
  readonly #firstRow: number;
  readonly #given: boolean[];
  readonly #key: readonly number[] | undefined;
  readonly #keysSeen: Set<string> = new Set();
  /** As the columns gave them to be sent. */
  readonly #rows: unknown[][] = [];
  #size: number = 0;
  /** Whether a row holds something of the source's that the source may yet change. */
  #borrows: boolean = false;

  constructor(plan: Plan, first: Row, request: OneRequest | undefined) {
    this.#plan = plan;
    this.#request = request;
    this.#firstRow = first.number;
    this.#given = [...first.given];
    this.#key = conflictKey(plan, first.given)?.positions;
  }

  get full(): boolean {
    const rows = this.#rows.length;
    const tooWide = (rows + 1) * this.#plan.columns.length > MAX_PARAMETERS;
    return (rows >= MAX_ROWS && !this.#request) || tooWide || this.#size > MAX_SIZE || this.#borrows;
  }

  /** Takes the row, or returns false if it needs a statement of its own. The first row is always taken. */
  add(row: Row): boolean {
    if (!sameClause(this.#plan, this.#given, row.given)) return false;
    const mapped = this.#plan.columns.map((column, position) => this.#map(column, row.values[position], row.number));
    if (this.#key) {
      // One statement may not update a row twice. Taking unequal keys for equal only costs a statement.
      const key = this.#key.map((position) => storedText(mapped[position]).toLowerCase()).join();
      const isUnknown = this.#key.some((position) => isSql(mapped[position]));
      if (this.#keysSeen.has(key) && !isUnknown) return false;
      this.#keysSeen.add(key);
    }
    for (const value of mapped) this.#size += CELL_SIZE + lengthOf(value);
    this.#rows.push(mapped);
    return true;
  }

  /** Converts a value now, while its row number is at hand and the source has not moved on. */
  #map(planned: PlannedColumn, value: unknown, row: number): unknown {
    if (value === undefined || value === null) return value;
    const { column, name } = planned;
    try {
      if (isSql(value)) return this.#keep(value);
      // A column that gives `undefined` stores NULL, not its default.
      const mapped = column.mapToDriverValue(value) ?? null;
      // Drizzle 1.0 makes the JSON only as it sends, and a request cannot be tried again to find the row.
      if (this.#request && /^PgJsonb?$/.test(column.columnType)) JSON.stringify(mapped);
      return specOf(column) ? mapped : this.#keep(mapped);
    } catch (error) {
      if (!specOf(column) || !(error instanceof EvmError)) throw valueError(this.#plan, error, row, planned, value);
      throw loadError(this.#plan, withoutLabel(error, column), row, name);
    }
  }

  #keep(value: unknown): unknown {
    if (this.#plan.fromArray) return value;
    const copy = snapshot(value);
    if (copy !== NO_COPY) return copy;
    if (this.#request) {
      const why = 'the source could change it before this driver, which has no transactions, sends the load';
      throw new EvmError('invalid_argument', `a value of this kind needs the rows in an array: ${why}`);
    }
    this.#borrows = true;
    return value;
  }

  #statement(rows: unknown[][]): SQL {
    const plan = this.#plan;
    const tuples = rows.map((values) => {
      const cells = plan.columns.map((column, position) => cell(column, values[position]));
      return cells.length ? sql`(${sql.join(cells, sql`, `)})` : sql`(default)`;
    });
    const names = plan.columns.length ? `(${plan.columns.map(({ quoted }) => quoted).join(', ')})` : '';
    const insert = sql`insert into ${sql.raw(`${plan.quoted} ${names}`)} values ${sql.join(tuples, sql`, `)}`;
    return sql`${insert}${conflictClause(plan, this.#given)}`;
  }

  #insert(rows: unknown[][]): Promise<number> {
    return atomically(this.#plan.tx, (tx) => countInsert(this.#plan, this.#statement(rows), rows.length, tx));
  }

  /** Neither Postgres nor a driver says which row of an INSERT it refused, so that one is tried again row by row. */
  async #retry(error: unknown): Promise<number> {
    const state = sqlState(error) ?? '';
    if (!/^2[123]/.test(state) && !isJavaScriptError(driverError(error))) throw loadError(this.#plan, error);
    let written = 0;
    for (const [index, values] of this.#rows.entries()) {
      written += await this.#insert([values]).catch((refusal) => this.#blame(refusal, values, this.#firstRow + index));
    }
    // Keys such as 1.0 and 1.00 are equal only to the server, and row by row is what an update means.
    if (state === KEY_TWICE && this.#key) return written;
    throw loadError(this.#plan, error);
  }

  async #blame(refusal: unknown, values: unknown[], row: number): Promise<never> {
    const plan = this.#plan;
    const cause = driverError(refusal);
    const sent = plan.columns.filter((_, position) => values[position] !== undefined);
    if (isJavaScriptError(cause)) {
      // A value that cannot be sent fails by itself too, before any constraint is checked.
      for (const column of sent) {
        const at = plan.columns.indexOf(column);
        const alone = await this.#insert([values.map((value, i) => (i === at ? value : undefined))]).catch(driverError);
        if (isJavaScriptError(alone)) throw valueError(plan, cause, row, column, values[at]);
      }
    }
    const parameter = /parameter \$(\d+)/.exec((cause as { where?: string }).where ?? '')?.[1];
    throw loadError(plan, refusal, row, values.some(isSql) ? undefined : sent[Number(parameter) - 1]?.name);
  }

  async send(): Promise<void> {}

  /** Returns the number of rows written, unless a request takes them. */
  async finish(): Promise<number> {
    if (!this.#request) return this.#insert(this.#rows).catch((error: unknown) => this.#retry(error));
    this.#request.add(this.#statement(this.#rows), this.#rows.length, this.#size);
    return 0;
  }

  async abort(): Promise<void> {}
}

function lengthOf(value: unknown): number {
  return typeof value === 'string' || ArrayBuffer.isView(value) ? (value as string).length : 0;
}
