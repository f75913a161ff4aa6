// Everything that touches Drizzle's internals, and so everything that differs between 0.x and 1.0.
import { type Column, entityKind, getTableName, is, SQL, sql } from 'drizzle-orm';
import { PgCustomColumn, PgCustomColumnBuilder, type PgTable } from 'drizzle-orm/pg-core';
import { locate } from '../types/errors.js';
import { type ColumnSpec, fromDriver, isInteger, toDriver, toLiteral } from './driver-values.js';

const SPEC = Symbol.for('drizzle-evm.column');

/** The members of a column that we set, as both versions have them at run time. */
interface ColumnInternals {
  [SPEC]?: ColumnSpec;
  readonly name: string;
  readonly table: PgTable;
  /** 1.0 only: 0.x wraps the column in a PgArray instead. */
  readonly dimensions?: number;
  default: unknown;
  codec?: string | undefined;
  jsonSelectIdentifier?: (identifier: SQL) => SQL;
  mapToDriverValue(value: unknown): unknown;
  mapFromDriverValue(stored: unknown): unknown;
}

interface Config {
  readonly name: string;
  readonly dimensions?: number;
  readonly customTypeParams: { readonly evmType: ColumnSpec['type'] };
}

interface BuilderInternals {
  readonly config: Config;
  array(...size: unknown[]): BuilderInternals;
  build(table: PgTable): ColumnInternals;
  buildExtraConfigColumn(table: PgTable): ColumnInternals;
}

/** What a column of ours holds; `undefined` for any other column. Sees through aliases. */
export function specOf(column: Column): ColumnSpec | undefined {
  return (column as unknown as ColumnInternals)[SPEC];
}

/** `table.column`, as error messages name it. */
export function labelOf(column: Pick<Column, 'name' | 'table'>): string {
  return `${getTableName(column.table)}.${column.name}`;
}

function labelled<To>(column: ColumnInternals, convert: (value: unknown) => To): (value: unknown) => To {
  return (value) => {
    try {
      return convert(value);
    } catch (error) {
      throw locate(error, labelOf(column));
    }
  };
}

/** Takes over a column's conversions, whole arrays included. */
function adoptColumn(column: ColumnInternals, spec: ColumnSpec): ColumnInternals {
  column[SPEC] = spec;
  column.mapToDriverValue = labelled(column, (value) => toDriver(spec, value));
  column.mapFromDriverValue = labelled(column, (stored) => fromDriver(spec, stored));
  // drizzle-kit writes a default without the column's encoder, and crashes on a bigint.
  if (column.default !== undefined && !is(column.default, SQL)) {
    column.default = labelled(column, (value) => toLiteral(spec, value))(column.default);
  }
  return column;
}

/** The columns that checks and partial indexes see. They end up in DDL, so `eq(t.payer, value)` must be a literal. */
function adoptConstraintColumn(column: ColumnInternals, spec: ColumnSpec): ColumnInternals {
  column[SPEC] = spec;
  column.mapToDriverValue = labelled(column, (value) => toLiteral(spec, value));
  return column;
}

/** 1.0 selects a column with one of these codecs as text inside JSON. 0.x has no such hook: see exactNumbers. */
function codecOf({ type, dimensions }: ColumnSpec): string | undefined {
  if (dimensions) return undefined;
  if (type.sqlType === 'bytea' || type.sqlType === 'bigint') return type.sqlType;
  return type.sqlType.startsWith('numeric') ? 'numeric' : undefined;
}

// A class, because 1.0's `toBuilder()` copies a column by its class and config.
class EvmColumn extends (PgCustomColumn as unknown as new (table: PgTable, config: Config) => ColumnInternals) {
  static readonly [entityKind]: string = 'PgCustomColumn';

  constructor(table: PgTable, config: Config) {
    super(table, config);
    const spec = { type: config.customTypeParams.evmType, dimensions: this.dimensions ?? 0 };
    adoptColumn(this, spec);
    this.codec = codecOf(spec);
    // Arrays name no codec, because each driver's codec wants another form of parameter.
    if (spec.dimensions && isInteger(spec.type)) this.jsonSelectIdentifier = (identifier) => sql`${identifier}::text`;
  }

  /** 1.0 would wrap the conversions to map over array elements, which ours already do. */
  postBuild(): this {
    return this;
  }
}

function adoptBuilder(builder: BuilderInternals, type: ColumnSpec['type'], depth: number): BuilderInternals {
  const { array, build, buildExtraConfigColumn } = builder;
  const spec = (): ColumnSpec => ({ type, dimensions: builder.config.dimensions ?? depth });
  builder.build = (table) =>
    depth ? adoptColumn(build.call(builder, table), spec()) : new EvmColumn(table, builder.config);
  builder.buildExtraConfigColumn = (table) =>
    adoptConstraintColumn(buildExtraConfigColumn.call(builder, table), spec());
  builder.array = (...size) => {
    // 1.0 returns the same builder; 0.x a new one around it.
    const next = array.apply(builder, size);
    return next === builder ? next : adoptBuilder(next, type, depth + 1);
  };
  return builder;
}

/**
 * The builder of a column of ours. 0.x reads every member of this config and 1.0 some, so one declaration
 * gives right row types on both.
 */
export type EvmColumnBuilder<Name extends string, Value> = PgCustomColumnBuilder<{
  name: Name;
  dataType: 'custom';
  columnType: 'PgCustomColumn';
  data: Value;
  driverParam: unknown;
  enumValues: undefined;
}>;

export function createBuilder<Name extends string, Value>(
  name: Name,
  type: ColumnSpec['type'],
): EvmColumnBuilder<Name, Value> {
  const params = { dataType: (): string => type.sqlType, evmType: type };
  const builder = new PgCustomColumnBuilder(name, undefined, params) as unknown as BuilderInternals;
  return adoptBuilder(builder, type, 0) as unknown as EvmColumnBuilder<Name, Value>;
}
