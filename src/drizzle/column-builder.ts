// Builds a Drizzle column whose conversions are ours, on 0.x and on 1.0.

import { type Column, entityKind, is, SQL, sql } from 'drizzle-orm';
import { PgCustomColumn, PgCustomColumnBuilder, type PgTable } from 'drizzle-orm/pg-core';
import { baseType, isInteger } from '../types/sql-type.js';
import { storageOf } from '../types/storage.js';
import { requireMembers } from '../types/unsupported.js';
import { MAX_INT32 } from '../types/whole-number.js';
import { type ColumnSpec, columnError, IN_CONSTRAINT, isJson, jsonSelector, SPEC } from './column.js';
import { declaredTables, qualifiedName } from './declared-tables.js';
import { quoteString } from './sql-names.js';

/** How values reach a driver and come back. This folder knows no driver, so `columns/` supplies them. */
export interface Conversions {
  toParameter(spec: ColumnSpec, value: unknown): unknown;
  /** Marks JSON text, so that no driver encodes it again. */
  markJson(text: string): unknown;
  /** Postgres's text form, with every element of an array in quotes if asked. */
  toText(spec: ColumnSpec, value: unknown, quoteElements?: boolean): string;
  loaderOf(spec: ColumnSpec): (stored: unknown) => unknown;
}

/** The members of a column that we set, as both versions have them at run time. */
interface ColumnInternals {
  [SPEC]?: ColumnSpec;
  [IN_CONSTRAINT]?: true;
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

interface Ours {
  readonly type: ColumnSpec['type'];
  readonly conversions: Conversions;
}

interface Config {
  readonly name: string;
  readonly dimensions?: number;
  readonly customTypeParams: { readonly evm: Ours };
}

interface BuilderInternals {
  readonly config: Config;
  array(...size: unknown[]): BuilderInternals;
  build(table: PgTable): ColumnInternals;
  buildExtraConfigColumn(table: PgTable): ColumnInternals;
}

const isV1 = (column: ColumnInternals): boolean => column.dimensions !== undefined;

function labelled<To>(
  column: ColumnInternals,
  during: 'cast' | 'load',
  convert: (value: unknown) => To,
): (value: unknown) => To {
  return (value) => {
    try {
      return convert(value);
    } catch (error) {
      throw columnError(error, column as unknown as Column, during);
    }
  };
}

const quoted = (text: string): SQL => sql.raw(quoteString(text));

/** A value as an SQL literal, for defaults and constraints, where a parameter cannot stand. */
export function literalOf(spec: ColumnSpec, value: unknown, { toText }: Conversions): SQL {
  if (value === null) return sql.raw('NULL');
  const text = toText(spec, value);
  const bare = !spec.dimensions && (isInteger(spec.type) || spec.type.sqlType === 'boolean');
  return bare && /^(-?\d+|true|false)$/.test(text) ? sql.raw(text) : quoted(text);
}

/** A default, spelled as this version's `drizzle-kit push` reads it back, or else every push would set it again. */
function defaultOf(v1: boolean, spec: ColumnSpec, value: unknown, conversions: Conversions): unknown {
  // Postgres keeps no default of NULL.
  if (value === null) return undefined;
  const type = baseType(spec.type);
  const text = conversions.toText(spec, value, !v1 && (type === 'numeric' || type === 'text'));
  if (spec.dimensions) return quoted(v1 && type === 'boolean' ? text.replace(/(t)rue|(f)alse/g, '$1$2') : text);
  if (type === 'numeric') return quoted(text);
  if (v1) return literalOf(spec, value, conversions);
  if (type === 'boolean' && /^(true|false)$/.test(text)) return text === 'true';
  // Postgres prints an integer bare only where it reads as a non-negative int4.
  return isInteger(spec.type) && /^\d+$/.test(text) && Number(text) <= MAX_INT32 ? Number(text) : quoted(text);
}

/** Takes over a column's conversions, whole arrays included. */
function hookColumn(column: ColumnInternals, spec: ColumnSpec, conversions: Conversions): ColumnInternals {
  requireMembers('drizzle-orm', 'Column', column, { mapToDriverValue: 'function', mapFromDriverValue: 'function' });
  column[SPEC] = spec;
  // 0.x stops postgres.js from encoding JSON parameters, and 1.0 does not.
  const marksJson = isV1(column) && isJson(spec);
  column.mapToDriverValue = labelled(column, 'cast', (value) => {
    const parameter = conversions.toParameter(spec, value);
    return marksJson && typeof parameter === 'string' ? conversions.markJson(parameter) : parameter;
  });
  column.mapFromDriverValue = labelled(column, 'load', conversions.loaderOf(spec));

  // drizzle-kit writes these without the column's encoder, and crashes on a bigint.
  const isValue = (value: unknown): boolean => value !== undefined && typeof value !== 'function' && !is(value, SQL);
  const toDefault = labelled(column, 'cast', (value) => defaultOf(isV1(column), spec, value, conversions));
  const toLiteral = labelled(column, 'cast', (value) => literalOf(spec, value, conversions));
  if (isValue(column.default)) column.default = toDefault(column.default);
  if (isValue(column.generated?.as)) column.generated = { ...column.generated, as: toLiteral(column.generated?.as) };
  return column;
}

/** The columns that checks and partial indexes see. They end up in DDL, so `eq(t.payer, value)` must be a literal. */
function hookConstraintColumn(column: ColumnInternals, spec: ColumnSpec, conversions: Conversions): ColumnInternals {
  column[SPEC] = spec;
  column[IN_CONSTRAINT] = true;
  column.mapToDriverValue = labelled(column, 'cast', (value) => literalOf(spec, value, conversions));
  return column;
}

/** The name of Drizzle 1.0's codec for a column. 0.x has no such hook: see exactNumbers. */
function drizzleCodec({ type, dimensions }: ColumnSpec): string | undefined {
  // Each driver's codec for an array wants another form of parameter.
  if (dimensions) return undefined;
  // 1.0's own driver needs this one for bulkUpdate. It makes bytes of any text, which only a fixed width would catch.
  if (type.sqlType === 'bytea') return type.size === undefined ? undefined : 'bytea';
  if (storageOf(type)) return 'text';
  // Selects as text inside JSON and converts nothing, where the codec `bigint` would take an empty string for 0.
  return ['bigint', 'numeric'].includes(baseType(type)) ? 'numeric' : undefined;
}

// A class, because 1.0's `toBuilder()` copies a column by its class and config.
class EvmColumn extends (PgCustomColumn as unknown as new (table: PgTable, config: Config) => ColumnInternals) {
  static readonly [entityKind]: string = 'PgCustomColumn';

  constructor(table: PgTable, config: Config) {
    super(table, config);
    const { type, conversions } = config.customTypeParams.evm;
    if (config.dimensions) requireMembers('drizzle-orm', 'PgColumn', this, { dimensions: 'number' });
    const spec = { type, dimensions: this.dimensions ?? 0 };
    hookColumn(this, spec, conversions);
    declaredTables.set(qualifiedName(table), table);
    this.codec = drizzleCodec(spec);
    // The codec serves expressions too, where 1.0 would use neither if there were both.
    this.jsonSelectIdentifier = this.codec === 'numeric' ? undefined : jsonSelector(spec);
    // In place of the codec's reading of JSON, which takes the escape form of bytea for hex.
    if (this.codec === 'bytea') this.mapFromJsonValue = this.mapFromDriverValue;
  }

  /** 1.0 copies into a builder of its own, whose constraints would skip our encoder. */
  override toBuilder(overrides?: unknown): BuilderInternals {
    const builder = super.toBuilder(overrides);
    return hookBuilder(builder, builder.config.customTypeParams.evm, 0);
  }

  /** 1.0 would wrap the conversions to map over array elements, which ours already do. */
  postBuild(): this {
    return this;
  }
}

function hookBuilder(builder: BuilderInternals, ours: Ours, depth: number): BuilderInternals {
  const members = {
    config: 'object',
    array: 'function',
    build: 'function',
    buildExtraConfigColumn: 'function',
  } as const;
  requireMembers('drizzle-orm', 'PgColumnBuilder', builder, members);
  const { array, build, buildExtraConfigColumn } = builder;
  const spec = (): ColumnSpec => ({ type: ours.type, dimensions: builder.config.dimensions ?? depth });
  builder.build = (table) =>
    depth ? hookColumn(build.call(builder, table), spec(), ours.conversions) : new EvmColumn(table, builder.config);
  builder.buildExtraConfigColumn = (table) =>
    hookConstraintColumn(buildExtraConfigColumn.call(builder, table), spec(), ours.conversions);
  builder.array = (...size) => {
    // 0.x returns a new builder around this one. 1.0 returns the same, and counts the dimensions in its config.
    const next = array.apply(builder, size);
    if (next !== builder) return hookBuilder(next, ours, depth + 1);
    requireMembers('drizzle-orm', 'PgColumnBuilder.config', builder.config, { dimensions: 'number' });
    return builder;
  };
  return builder;
}

/**
 * The builder of a column of ours. 0.x reads every member of this config and 1.0 some, so one declaration
 * gives right row types on both.
 *
 * @example
 * const owner = (): EvmColumnBuilder<'', Hex> => address({ case: 'lower' });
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
  conversions: Conversions,
): EvmColumnBuilder<Name, Value> {
  const params = { dataType: (): string => type.sqlType, evm: { type, conversions } };
  const builder = new PgCustomColumnBuilder(name, undefined, params) as unknown as BuilderInternals;
  requireMembers('drizzle-orm', 'PgColumnBuilder.config', builder.config, { customTypeParams: 'object' });
  return hookBuilder(builder, params.evm, 0) as unknown as EvmColumnBuilder<Name, Value>;
}
