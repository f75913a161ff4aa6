// Reads the tree of Drizzle's `SQL`, whose kinds of chunk differ between versions.
import {
  Column,
  getTableName,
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
import { keyOf } from '../with-evm/sql-nodes.js';
import { columnOf, isJson, specOf, storedName } from './column.js';

export interface Tree {
  /** By their names in the text. `undefined` where one name stands for columns of different types. */
  readonly columns: Map<string, Column | undefined>;
  /** The values, placeholders and `Param`s that no column encodes. */
  readonly bare: Set<unknown>;
  /** The parameters for JSON columns of ours. */
  readonly json: Param[];
}

const kinds = /* @__PURE__ */ new WeakMap<object, unknown>();

/** The class of Drizzle's that a chunk is of, or `Object`. Remembered by prototype, since `is` is slow to say no. */
export function kindOf(chunk: unknown): unknown {
  const prototype = typeof chunk === 'object' && chunk !== null && Object.getPrototypeOf(chunk);
  if (!prototype) return undefined;
  if (!kinds.has(prototype)) {
    const classes = [StringChunk, SQL, Column, Param, Placeholder, SQL.Aliased, Subquery, Table, View, Name];
    kinds.set(prototype, classes.find((each) => is(chunk, each)) ?? Object);
  }
  return kinds.get(prototype);
}

/** Whether a column leaves nothing to do: one of ours, or one that does not hold bytes. */
const settles = (encoder: unknown): boolean =>
  kindOf(encoder) === Column && (specOf(encoder as Column) !== undefined || !holdsBytes(encoder as Column));

export const holdsBytes = (column: Column): boolean => /^bytea\b/i.test(column.getSQLType());

function holdsJson(column: Column): boolean {
  const spec = specOf(column);
  return spec !== undefined && isJson(spec);
}

export function readTree(query: SQL, dialect: object): Tree {
  const tree: Tree = { columns: new Map(), bare: new Set(), json: [] };

  function name(key: string, column: Column | undefined): void {
    const known = tree.columns.has(key) ? tree.columns.get(key) : column;
    const same =
      known &&
      column &&
      (known === column ||
        (specOf(known)?.type === specOf(column)?.type && known.getSQLType() === column.getSQLType()));
    tree.columns.set(key, same ? column : undefined);
  }

  function nameColumn(column: Column & { isAlias?: boolean }): void {
    const own = storedName({ dialect }, column);
    name(column.isAlias ? keyOf(own) : keyOf(getTableName(column.table), own), column);
  }

  function nameAlias(field: SQL.Aliased & { origin?: string }): void {
    const { origin, fieldAlias } = field;
    name(origin === undefined ? keyOf(fieldAlias) : keyOf(origin, fieldAlias), columnOf(field));
  }

  function visitBound(value: unknown, encoder: unknown, param?: Param): void {
    if (kindOf(value) === SQL) visit(value);
    else if (!settles(encoder)) tree.bare.add(value).add(param);
    else if (param && holdsJson(encoder as Column)) tree.json.push(param);
  }

  function visit(chunk: unknown): void {
    if (typeof chunk !== 'object') tree.bare.add(chunk);
    const kind = kindOf(chunk);
    if (kind === SQL) (chunk as SQL).queryChunks.forEach(visit);
    else if (kind === Column) nameColumn(chunk as Column);
    else if (kind === Param) visitBound((chunk as Param).value, (chunk as Param).encoder, chunk as Param);
    else if (kind === Placeholder) tree.bare.add(chunk);
    else if (kind === SQL.Aliased) nameAlias(chunk as SQL.Aliased);
    else if (kind === Subquery) visit((chunk as Subquery)._.isWith ? undefined : (chunk as Subquery)._.sql);
    else if (kind === Object) visitOther(chunk as object);
  }

  function visitOther(chunk: object): void {
    if (Array.isArray(chunk)) chunk.forEach(visit);
    else if ('cells' in chunk && 'encoders' in chunk) {
      // 1.0's rows of an insert.
      const { cells, encoders } = chunk as { cells: unknown[]; encoders: unknown[] };
      for (const [at, cell] of cells.entries()) visitBound(cell, encoders[at % encoders.length]);
    } else if (isSQLWrapper(chunk)) visit(chunk.getSQL());
  }

  visit(query);
  return tree;
}
