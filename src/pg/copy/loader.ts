import { RowKeys } from '../../columns/rows/row-keys.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { CopyRun } from './copy-run.js';
import { InsertRun } from './insert-run.js';
import { loadError } from './load-error.js';
import type { OneRequest } from './one-request.js';
import type { Plan, PlannedColumn, Row } from './plan.js';

/** Cuts a stream of rows into statements, in order: COPY where it can carry them, and INSERT elsewhere. */
export class Loader {
  written: number = 0;
  readonly #plan: Plan;
  readonly #row: Row = { number: 0, values: [], given: [] };
  readonly #keys: RowKeys<PlannedColumn>;
  readonly #request: OneRequest | undefined;
  #run: CopyRun | InsertRun | undefined;

  /** With a `request`, the statements go into that and are not run. */
  constructor(plan: Plan, request?: OneRequest) {
    this.#plan = plan;
    this.#keys = new RowKeys(plan.columns, plan.rowKeys);
    this.#request = request;
  }

  /** Gives the connection back, if a COPY holds it. `flush` must then come before the next row. */
  release(): Promise<unknown> | undefined {
    return this.#run instanceof CopyRun && this.#run.streaming ? this.#run.release() : undefined;
  }

  /** Takes a row. Most need no waiting, and then there is no promise to pay for. */
  add(input: unknown): Promise<void> | undefined {
    this.#read(input);
    if (this.#run && !this.#run.add(this.#row)) return this.#switchToInsert();
    this.#run ??= this.#begin(true);
    if (this.#run.full) return this.flush();
    return this.#run.chunkReady ? this.#run.send() : undefined;
  }

  #read(input: unknown): void {
    const row = this.#row;
    row.number++;
    if (typeof input !== 'object' || input === null || Array.isArray(input)) {
      const error = new EvmError('invalid_type', `expected a row object, got ${describe(input)}`);
      throw loadError(this.#plan, error, row.number);
    }
    const { columns } = this.#plan;
    let given = 0;
    for (let position = 0; position < columns.length; position++) {
      const { key, fill } = columns[position] as PlannedColumn;
      const value = (input as Record<string, unknown>)[key];
      row.given[position] = value !== undefined;
      row.values[position] = value === undefined ? fill?.() : value;
      if (value !== undefined) given++;
    }
    const fault = given < columns.length && this.#keys.fault(input as Record<string, unknown>, given === 0);
    if (fault) throw loadError(this.#plan, fault.error, row.number, fault.column);
  }

  #begin(mayCopy: boolean): CopyRun | InsertRun {
    const { driver } = this.#plan;
    const copy = mayCopy && driver ? new CopyRun(this.#plan, driver, this.#row) : undefined;
    if (copy?.add(this.#row)) return copy;
    const insert = new InsertRun(this.#plan, this.#row, this.#request);
    insert.add(this.#row);
    return insert;
  }

  /** INSERT takes rows of any shape, so rows that keep changing shape do not cost a COPY each. */
  async #switchToInsert(): Promise<void> {
    await this.flush();
    this.#run = this.#begin(false);
    if (this.#run.full) await this.flush();
  }

  /** Ends the current statement. */
  async flush(): Promise<void> {
    this.written += (await this.#run?.finish()) ?? 0;
    this.#run = undefined;
  }

  async abort(): Promise<void> {
    await this.#run?.abort();
  }
}
