// Reads the tree of Drizzle's `SQL` in the order in which Drizzle builds it, so that parameters are known by position.

import {
  Column,
  is,
  isSQLWrapper,
  Name,
  Param,
  Placeholder,
  SQL,
  StringChunk,
  Subquery,
  Table,
  View,
} from 'drizzle-orm';
import { unsupported } from '../types/unsupported.js';
import { columnOf } from './column.js';
import { isEntity } from './entity.js';

/** Where a parameter comes from. */
export interface Origin {
  /** The column that encodes it. A bare value has none. */
  readonly column?: Column | undefined;
  /** `'direct'`: compared with the column or assigned to it. `'list'`: the array of `anyOf`. */
  readonly form?: 'direct' | 'list' | undefined;
}

export interface Tree {
  /** One for each parameter. */
  readonly origins: Origin[];
  readonly fields: (Column | SQL.Aliased)[];
  readonly tables: Table[];
  readonly views: View[];
}

const LIST_OF: unique symbol = Symbol.for('drizzle-evm.list');
const BARE: Origin = {};

/** A parameter that holds an array of the column's values. */
export function listParameter(column: Column, value: unknown, encode: (value: unknown) => unknown): Param {
  return new Param(value, { mapToDriverValue: encode, [LIST_OF]: column } as Param['encoder']);
}

const kinds = /* @__PURE__ */ new WeakMap<object, unknown>();

/** The class of Drizzle's that a chunk is of, or `Object`. Remembered by prototype, since `is` is slow to say no. */
export function kindOf(chunk: unknown): unknown {
  const prototype = typeof chunk === 'object' && chunk !== null && Object.getPrototypeOf(chunk);
  if (!prototype) return undefined;
  let kind = kinds.get(prototype);
  if (!kind) {
    const classes = [StringChunk, SQL, Column, Param, Placeholder, SQL.Aliased, Subquery, Table, View, Name];
    kind = classes.find((each) => is(chunk, each)) ?? Object;
    kinds.set(prototype, kind);
  }
  return kind;
}

/** Whether its value comes only when the statement runs. */
export const isPending = (param: unknown): boolean => kindOf(param) === Placeholder || kindOf(param) === Param;

/** A built parameter, converted. A placeholder's value comes later, so the conversion goes with it as its encoder. */
export function mapParameter(param: unknown, convert: (value: unknown) => unknown): unknown {
  if (kindOf(param) === Placeholder) return new Param(param, { mapToDriverValue: convert });
  if (kindOf(param) !== Param) return convert(param);
  const { value, encoder } = param as Param;
  const mapToDriverValue = (given: unknown): unknown => convert(encoder.mapToDriverValue(given));
  return Object.assign(new Param(value), param, { encoder: { mapToDriverValue } });
}

const isEmpty = (chunk: unknown): boolean =>
  kindOf(chunk) === StringChunk && String((chunk as StringChunk).value) === '';
const endsInOperator = (chunk: unknown): boolean =>
  kindOf(chunk) === StringChunk && /[=<>&@] $/.test(String((chunk as StringChunk).value));

/** `undefined` if the tree does not give these parameters. */
function walk(query: SQL, params: readonly unknown[], callsEncoders: boolean): Tree | undefined {
  const tree: Tree = { origins: [], fields: [], tables: [], views: [] };
  let agrees = true;

  function bare(value: unknown): void {
    // An object may be made anew by each `getSQL`.
    agrees &&= typeof value === 'object' || Object.is(params[tree.origins.length], value);
    tree.origins.push(BARE);
  }

  function bound(value: unknown, encoder: Param['encoder'], inline: boolean, isDirect: boolean): void {
    const kind = kindOf(value);
    const encodes = callsEncoders && value !== null && kind !== Placeholder && kind !== SQL;
    const mapped = encodes ? encoder.mapToDriverValue(value) : value;
    if (kindOf(mapped) === SQL) visit(mapped, inline);
    else if (!inline || kind === Placeholder) {
      const list = (encoder as { [LIST_OF]?: Column })[LIST_OF];
      const column = kindOf(encoder) === Column ? (encoder as Column) : 'getSQL' in encoder ? columnOf(encoder) : list;
      tree.origins.push({ column, form: list ? 'list' : isDirect ? 'direct' : undefined });
    }
  }

  function visit(chunk: unknown, inline: boolean, before?: unknown): void {
    const kind = kindOf(chunk);
    if (kind === StringChunk || kind === Name || chunk === undefined) return;
    if (kind === SQL) {
      const { queryChunks, shouldInlineParams } = chunk as unknown as {
        queryChunks: unknown[];
        shouldInlineParams: boolean;
      };
      if (!Array.isArray(queryChunks)) throw unsupported('drizzle-orm', 'SQL.queryChunks');
      // As `arrayContains` wraps its value: sql`${value}`.
      const isWrapper = queryChunks.length === 3 && isEmpty(queryChunks[0]) && isEmpty(queryChunks[2]);
      for (let at = 0; at < queryChunks.length; at++)
        visit(queryChunks[at], inline || shouldInlineParams, isWrapper ? before : at && queryChunks[at - 1]);
    } else if (kind === Param) {
      const { value, encoder } = chunk as Param;
      bound(value, encoder, inline, Array.isArray(before) || endsInOperator(before));
    } else if (kind === Column || kind === SQL.Aliased) tree.fields.push(chunk as Column);
    else if (kind === Table) tree.tables.push(chunk as Table);
    else if (kind === View) tree.views.push(chunk as View);
    else if (kind === Placeholder) bare(chunk);
    else if (kind === Subquery) visit((chunk as Subquery)._.isWith ? undefined : (chunk as Subquery)._.sql, inline);
    else if (Array.isArray(chunk)) for (const item of chunk) visit(item, inline, chunk);
    else if (isValueRows(chunk)) {
      chunk.cells.forEach((cell, at) => {
        const encoder = chunk.encoders[at % chunk.encoders.length] as Column;
        if (kindOf(cell) !== StringChunk) bound(cell, encoder, inline, true);
      });
    } else if (isEnum(chunk)) return;
    else if (isSQLWrapper(chunk)) visit(chunk.getSQL(), inline);
    else if (!inline) bare(chunk);
  }

  visit(query, false);
  return agrees && tree.origins.length === params.length ? tree : undefined;
}

const isEnum = (chunk: unknown): boolean => typeof chunk === 'function' && 'enumName' in chunk;

/** 1.0's rows of an insert. */
const isValueRows = (chunk: unknown): chunk is { cells: unknown[]; encoders: unknown[] } =>
  kindOf(chunk) === Object &&
  'cells' in (chunk as object) &&
  'encoders' in (chunk as object) &&
  'getSQL' in (chunk as object);

/** `params` are what Drizzle has built from `query`. */
export function readTree(query: SQL, params: readonly unknown[]): Tree {
  // A custom type's encoder may give SQL, with any number of parameters. Only then is it called a second time.
  const tree = walk(query, params, false) ?? walk(query, params, true);
  if (!tree) throw unsupported('drizzle-orm', 'order of parameters');
  return tree;
}

export function isSql(value: unknown): value is SQL {
  return isEntity(value, SQL);
}
