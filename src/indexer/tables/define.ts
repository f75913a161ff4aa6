// What `eventTable` and `blockTable` have in common: the options and the constraints of every source's table.
import {
  type ExtraConfigColumn,
  type PgSchema,
  type PgTable,
  type PgTableExtraConfigValue,
  pgTable,
} from 'drizzle-orm/pg-core';
import { evmChecks } from '../../columns/index.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { KIND, type KindName } from './kind.js';

export interface TableOptions<Row> {
  /** The Postgres schema, from `pgSchema`. */
  readonly schema?: PgSchema | undefined;
  /** More indexes or constraints, as in the third argument of `pgTable`. */
  readonly extra?: ((columns: Record<keyof Row, ExtraConfigColumn>) => PgTableExtraConfigValue[]) | undefined;
}

export function checkTableName(name: unknown): void {
  if (typeof name === 'string' && name) return;
  throw new EvmError('invalid_argument', `expected the table's name first, got ${describe(name)}`);
}

/** A table of this kind. `keysOf` gives its primary key and its indexes. */
export function defineTable<Columns extends Record<string, ExtraConfigColumn>>(
  kind: KindName,
  name: string,
  columns: object,
  keysOf: (columns: Columns) => PgTableExtraConfigValue[],
  options: TableOptions<never>,
): PgTable {
  const constraints = (t: Columns): unknown[] => [
    ...keysOf(t),
    ...evmChecks(t),
    ...(options.extra?.(t as never) ?? []),
  ];
  const define = (options.schema?.table ?? pgTable) as (name: string, columns: object, constraints: unknown) => PgTable;
  return Object.assign(define(name, columns, constraints), { [KIND]: kind });
}
