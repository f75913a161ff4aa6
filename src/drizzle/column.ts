// Everything that touches Drizzle's internals, and so everything that differs between 0.x and 1.0.
import { Column, entityKind, getTableName, is, SQL, StringChunk, sql, type Table } from 'drizzle-orm';
import { PgCustomColumn, PgCustomColumnBuilder, type PgTable, pgTable } from 'drizzle-orm/pg-core';
import {
  baseType,
  type ColumnSpec,
  fromDriver,
  isInteger,
  isJson,
  quoted,
  toDriver,
  toLiteral,
} from '../columns/driver-values.js';
import { formatArray, parseArray } from '../drivers/array-literal.js';
import { storedText } from '../drivers/bytea.js';
import type { Database } from '../drivers/database.js';
import { JsonText } from '../drivers/json-text.js';
import { locate } from '../types/errors.js';
import { MAX_INT32 } from '../types/whole-number.js';

const SPEC = Symbol.for('drizzle-evm.column');
const IN_CONSTRAINT = Symbol.for('drizzle-evm.constraint');

/** The members of a column that we set, as both versions have them at run time. */
interface ColumnInternals {
  [SPEC]?: ColumnSpec;
  [IN_CONSTRAINT]?: true;
  readonly name: string;
  readonly table: PgTable;
  /** 1.0 only: 0.x wraps the column in a PgArray instead. */
  readonly dimensions?: number;
  default: unknown;
  generated?: { readonly as: unknown } | undefined;
  codec?: string | undefined;
  jsonSelectIdentifier?: ((identifier: SQL) => SQL) | undefined;
  mapFromJsonValue?: (stored: unknown) => unknown;
  mapToDriverValue(value: unknown): unknown;
  mapFromDriverValue(stored: unknown): unknown;
  /** 1.0 only. */
  toBuilder(overrides?: unknown): BuilderInternals;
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

/** Whether this is the column as a table's checks, indexes and policies see it, where only literals can stand. */
export function isConstraintColumn(column: Column): boolean {
  return (column as unknown as ColumnInternals)[IN_CONSTRAINT] === true;
}

/** `table.column`, as error messages name it. */
export function labelOf(column: { readonly name: string; readonly table: Table }): string {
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

const isV1 = (column: ColumnInternals): boolean => column.dimensions !== undefined;

/** A default, spelled as this version's `drizzle-kit push` reads it back, or else every push would set it again. */
function defaultOf(column: ColumnInternals, spec: ColumnSpec, value: unknown): unknown {
  // Postgres keeps no default of NULL.
  if (value === null) return undefined;
  const type = baseType(spec.type);
  const stored = toDriver(spec, value);
  const v1 = isV1(column);
  if (spec.dimensions) {
    const literal = stored as string;
    if (v1) return quoted(type === 'boolean' ? literal.replace(/true|false/g, (word) => word.charAt(0)) : literal);
    return quoted(type === 'numeric' || type === 'text' ? formatArray(parseArray(literal), true) : literal);
  }
  if (type === 'numeric') return quoted(storedText(stored));
  if (v1) return toLiteral(spec, value);
  if (typeof stored === 'boolean') return stored;
  // Postgres prints an integer bare only where it reads as a non-negative int4.
  const bare = isInteger(spec.type) && /^\d+$/.test(String(stored)) && Number(stored) <= MAX_INT32;
  return bare ? Number(stored) : quoted(storedText(stored));
}

/** Takes over a column's conversions, whole arrays included. */
function adoptColumn(column: ColumnInternals, spec: ColumnSpec): ColumnInternals {
  column[SPEC] = spec;
  // 0.x stops postgres.js from encoding JSON parameters, and 1.0 does not.
  const wrapsJson = isV1(column) && isJson(spec);
  column.mapToDriverValue = labelled(column, (value) => {
    const parameter = toDriver(spec, value);
    return wrapsJson && typeof parameter === 'string' ? new JsonText(parameter) : parameter;
  });
  column.mapFromDriverValue = labelled(column, (stored) => fromDriver(spec, stored));
  // drizzle-kit writes these without the column's encoder, and crashes on a bigint.
  const isValue = (value: unknown): boolean => value !== undefined && typeof value !== 'function' && !is(value, SQL);
  if (isValue(column.default))
    column.default = labelled(column, (value) => defaultOf(column, spec, value))(column.default);
  if (isValue(column.generated?.as)) {
    column.generated = {
      ...column.generated,
      as: labelled(column, (value) => toLiteral(spec, value))(column.generated?.as),
    };
  }
  return column;
}

/** The columns that checks and partial indexes see. They end up in DDL, so `eq(t.payer, value)` must be a literal. */
function adoptConstraintColumn(column: ColumnInternals, spec: ColumnSpec): ColumnInternals {
  column[SPEC] = spec;
  column[IN_CONSTRAINT] = true;
  column.mapToDriverValue = labelled(column, (value) => toLiteral(spec, value));
  return column;
}

/** The codec by which 1.0 treats a column. 0.x has no such hook: see exactNumbers. */
function codecOf({ type, dimensions }: ColumnSpec): string | undefined {
  // Each driver's codec for an array wants another form of parameter.
  if (dimensions) return undefined;
  // 1.0's own driver needs this one for bulkUpdate. It makes bytes of any text, which only a fixed width would catch.
  if (type.sqlType === 'bytea') return type.size === undefined ? undefined : 'bytea';
  // Selects as text inside JSON and converts nothing, where the codec `bigint` would take an empty string for 0.
  return ['bigint', 'numeric'].includes(baseType(type)) ? 'numeric' : undefined;
}

/** How to select a column inside JSON, so that it comes out exact. */
export function jsonSelector({ type, dimensions }: ColumnSpec): ((identifier: SQL) => SQL) | undefined {
  const mayBeRounded = dimensions ? isInteger(type) : ['bigint', 'numeric'].includes(baseType(type));
  if (mayBeRounded) return (identifier) => sql`${identifier}::text`;
  if (dimensions) return undefined;
  // The same text whatever the server's `bytea_output`.
  return type.sqlType === 'bytea' ? (identifier) => sql`E'\\\\x' || encode(${identifier}, 'hex')` : undefined;
}

// A class, because 1.0's `toBuilder()` copies a column by its class and config.
class EvmColumn extends (PgCustomColumn as unknown as new (table: PgTable, config: Config) => ColumnInternals) {
  static readonly [entityKind]: string = 'PgCustomColumn';

  constructor(table: PgTable, config: Config) {
    super(table, config);
    const spec = { type: config.customTypeParams.evmType, dimensions: this.dimensions ?? 0 };
    adoptColumn(this, spec);
    this.codec = codecOf(spec);
    // The codec serves expressions too, where 1.0 would use neither if there were both.
    this.jsonSelectIdentifier = this.codec === 'numeric' ? undefined : jsonSelector(spec);
    // In place of the codec's reading of JSON, which takes the escape form of bytea for hex.
    if (this.codec === 'bytea') this.mapFromJsonValue = this.mapFromDriverValue;
  }

  /** 1.0 copies into a builder of its own, whose constraints would skip our encoder. */
  override toBuilder(overrides?: unknown): BuilderInternals {
    const builder = super.toBuilder(overrides);
    return adoptBuilder(builder, builder.config.customTypeParams.evmType, 0);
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
  /** A mark for types alone: the one member that both versions carry through `.array()`. */
  driverParam: { readonly evm: true };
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

/** A column that stands for an expression. 1.0 keeps a result exact in JSON only if a column decodes it. */
export function derivedColumn(table: string, name: string, type: ColumnSpec['type']): Column {
  return pgTable(table, { derived: createBuilder(name, type) }).derived;
}

/** The column that says what a field holds: the field itself, or the one that decodes or makes up an expression. */
export function columnOf(field: unknown): Column | undefined {
  if (typeof field !== 'object' || field === null || Object.getPrototypeOf(field) === null) return undefined;
  if (is(field, Column)) return field;
  if (is(field, SQL.Aliased)) return columnOf(field.sql);
  if (!is(field, SQL)) return undefined;
  const { decoder } = field as unknown as { decoder: unknown };
  if (is(decoder, Column)) return decoder;
  const parts = field.queryChunks.filter((chunk) => !is(chunk, StringChunk) || String(chunk.value).trim() !== '');
  return parts.length === 1 ? columnOf(parts[0]) : undefined;
}

/** A column's name in the database. 0.x applies `casing` when it builds a query, and 1.0 when it builds the table. */
export function storedName(db: Database | { readonly dialect: object }, column: Column): string {
  const { dialect } = db as { dialect?: { casing?: { getColumnCasing(column: Column): string } } };
  return dialect?.casing?.getColumnCasing(column) ?? column.name;
}

/** What an array column holds: 0.x wraps the element's column, and 1.0 marks it. A scalar has 0 dimensions. */
export function elementOf(column: Column): { readonly element: Column; readonly dimensions: number } {
  const { baseColumn, dimensions = 0 } = column as { baseColumn?: Column; dimensions?: number };
  if (!baseColumn) return { element: column, dimensions };
  const inner = elementOf(baseColumn);
  return { element: inner.element, dimensions: inner.dimensions + 1 };
}

/** Whether `db.insert` leaves the column out whatever the row says, as it does a generated one. */
export function isNeverInserted(column: Column): boolean {
  return (column as unknown as { shouldDisableInsert(): boolean }).shouldDisableInsert();
}

/** Tells Drizzle's query cache, if there is one, of a write that did not go through Drizzle. */
export async function invalidateCache(db: Database, tableName: string): Promise<void> {
  const { session } = db as { session?: { cache?: { onMutate(change: { tables: string[] }): Promise<void> } } };
  await session?.cache?.onMutate({ tables: [tableName] });
}
