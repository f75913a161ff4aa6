import { type SQL, sql } from 'drizzle-orm';
import type { Database } from '../../drivers/database.js';
import { EvmError } from '../../types/errors.js';
import { loadError } from './load-error.js';
import type { Plan } from './plan.js';

/** The request is built in memory, and Neon takes 64 MB, in which bytes are hex. */
const MAX_SIZE = 16 * 1024 * 1024;

type Batching = Database & { batch?(statements: unknown[]): Promise<unknown[]> };

/** A load on a driver with no transactions, where only one request is atomic: a statement, or a batch on Neon. */
export class OneRequest {
  readonly #plan: Plan;
  readonly #db: Batching;
  readonly #statements: SQL[] = [];
  #rows: number = 0;
  #size: number = 0;

  constructor(plan: Plan) {
    this.#plan = plan;
    this.#db = plan.tx;
  }

  /** Keeps an INSERT of `rows` rows, whose values have about this size, for `send`. */
  add(insert: SQL, rows: number, size: number): void {
    this.#size += size;
    if (this.#statements.length > 0 && (!this.#db.batch || this.#size > MAX_SIZE)) {
      throw new EvmError(
        'invalid_argument',
        `${this.#plan.name}: this driver has no transactions, so a load must fit one request, which ends after row ` +
          `${this.#rows}. Nothing was stored. Load fewer rows at a time, or use drizzle-orm/node-postgres or ` +
          'drizzle-orm/neon-serverless',
      );
    }
    // pg-proxy reports no count of its own.
    this.#statements.push(this.#plan.onConflict === 'update' ? insert : sql`${insert} returning 1`);
    this.#rows += rows;
  }

  /** Returns the number of rows written. */
  async send(): Promise<number> {
    try {
      const queries = this.#statements.map((statement) => this.#db.execute(statement));
      const results = await (queries.length > 1 && this.#db.batch ? this.#db.batch(queries) : Promise.all(queries));
      if (this.#plan.onConflict === 'update') return this.#rows;
      return results.flatMap((result) => (Array.isArray(result) ? result : (result as { rows: [] }).rows)).length;
    } catch (error) {
      throw loadError(this.#plan, error);
    }
  }
}
