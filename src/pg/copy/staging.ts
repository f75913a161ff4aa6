import { randomBytes } from 'node:crypto';
import { type SQL, sql } from 'drizzle-orm';
import { queryRows } from '../../drivers/database.js';
import { conflictClause, conflictKey, countInsert, namesAt, rowsAffected } from './conflict.js';
import type { Key, Plan } from './plan.js';

const ORDINAL = '"drizzle-evm row"';
const NEIGHBOUR = '"drizzle-evm neighbour"';
const LATEST = '"drizzle-evm latest"';
/** Bounds the list of repeated keys that is read back. */
const MAX_TRIGGERED_ROWS = 100_000;

/** The temporary table that a COPY fills where conflicts are allowed, since COPY has no ON CONFLICT. */
export class Staging {
  readonly maxRows: number;
  readonly #plan: Plan;
  readonly #table: string = `pg_temp.drizzle_evm_${randomBytes(6).toString('hex')}`;
  readonly #names: string;
  readonly #given: readonly boolean[];
  readonly #key: Key | undefined;

  /** `sent` are the positions of its columns. The row's number comes after them. */
  constructor(plan: Plan, sent: readonly number[], given: readonly boolean[]) {
    this.#plan = plan;
    this.#names = namesAt(plan, sent);
    this.#given = given;
    this.#key = conflictKey(plan, given);
    this.maxRows = this.#key && plan.hasRowTriggers ? MAX_TRIGGERED_ROWS : Number.POSITIVE_INFINITY;
  }

  /** Returns its name. */
  async create(): Promise<string> {
    const shape = `select ${this.#names}, 0::bigint ${ORDINAL} from ${this.#plan.quoted}`;
    await this.#plan.tx.execute(sql.raw(`create temporary table ${this.#table} as ${shape} with no data`));
    return this.#table;
  }

  #insertFrom(source: string): SQL {
    const insert = `insert into ${this.#plan.quoted} (${this.#names}) select ${this.#names} from ${source}`;
    return sql`${sql.raw(`${insert} order by ${ORDINAL}`)}${conflictClause(this.#plan, this.#given)}`;
  }

  /** The rows, each with the number of the row before it that has its key, and whether it is the last with that key. */
  #withNeighbours({ positions, nullsMeet }: Key): string {
    const key = namesAt(this.#plan, positions);
    const meets = nullsMeet ? 'true' : `num_nulls(${key}) = 0`;
    return `(select *, case when ${meets} then lag(${ORDINAL}) over same end ${NEIGHBOUR},
        lead(${ORDINAL}) over same is null ${LATEST}
      from ${this.#table} window same as (partition by ${key} order by ${ORDINAL})) staged`;
  }

  /** The first row of a key decides what an update leaves alone, such as a `$defaultFn`, and the last one the rest. */
  async #upsertEnds(key: Key, rows: number): Promise<void> {
    const { tx } = this.#plan;
    const staged = this.#withNeighbours(key);
    if ((await rowsAffected(tx, this.#insertFrom(`${staged} where ${NEIGHBOUR} is null`))) === rows) return;
    await tx.execute(this.#insertFrom(`${staged} where ${NEIGHBOUR} is not null and ${LATEST}`));
  }

  /** A trigger must see every row, in order, so a new statement starts wherever a key comes again. */
  async #upsertAll(key: Key): Promise<void> {
    const { tx } = this.#plan;
    const repeats = await queryRows<{ at: unknown; earlier: unknown }>(
      tx,
      sql.raw(`select ${ORDINAL} "at", ${NEIGHBOUR} earlier from ${this.#withNeighbours(key)}
        where ${NEIGHBOUR} is not null order by 1`),
    );
    if (repeats.length) await tx.execute(sql.raw(`create index on ${this.#table} (${ORDINAL})`));
    let from = 0;
    for (const { at, earlier } of repeats) {
      if (Number(earlier) < from) continue;
      await tx.execute(this.#insertFrom(`${this.#table} where ${ORDINAL} >= ${from} and ${ORDINAL} < ${Number(at)}`));
      from = Number(at);
    }
    await tx.execute(this.#insertFrom(`${this.#table} where ${ORDINAL} >= ${from}`));
  }

  /** Moves the rows to the real table, and returns how many count as written. One statement may not update a row twice. */
  async merge(rows: number): Promise<number> {
    const plan = this.#plan;
    let written = rows;
    if (!this.#key) written = await countInsert(plan, this.#insertFrom(this.#table), rows);
    else if (plan.hasRowTriggers) await this.#upsertAll(this.#key);
    else await this.#upsertEnds(this.#key, rows);
    await plan.tx.execute(sql.raw(`drop table ${this.#table}`));
    return written;
  }
}
