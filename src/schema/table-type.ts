// The type that the compiler infers for a table spells out one Drizzle version's internals. These types leave
// that to whichever version the user has installed.
import type { PgTableFn } from 'drizzle-orm/pg-core';
import type { EvmColumnBuilder } from '../columns/index.js';

type SnakeCase<Key extends string> = Key extends `${infer First}${infer Rest}`
  ? `${First extends Lowercase<First> ? First : `_${Lowercase<First>}`}${SnakeCase<Rest>}`
  : Key;

type Builder<Key extends string, Value> = EvmColumnBuilder<SnakeCase<Key>, NonNullable<Value>>;
type NotNull<Key extends string, Value> = ReturnType<Builder<Key, Value>['notNull']>;

/** The columns that have a default. */
type Defaulted = 'occurrence' | 'batchIndex';

export type Builders<Row> = {
  [Key in keyof Row & string]: null extends Row[Key]
    ? Builder<Key, Row[Key]>
    : Key extends Defaulted
      ? ReturnType<NotNull<Key, Row[Key]>['default']>
      : NotNull<Key, Row[Key]>;
};

declare const table: PgTableFn<string | undefined>;

/** A Drizzle table with these rows. */
export type TableOf<Name extends string, Row> = ReturnType<typeof table<Name, Builders<Row>>>;

/** Gives a table its portable type, once the compiler has checked that its rows are these. */
export function typed<Name extends string, Row>(definition: { readonly $inferSelect: Row }): TableOf<Name, Row> {
  return definition as unknown as TableOf<Name, Row>;
}
