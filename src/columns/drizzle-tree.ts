// Reads the tree of Drizzle's `SQL`, whose kinds of chunk differ between versions.
import {
  Column,
  getTableName,
  is,
  isSQLWrapper,
  Param,
  Placeholder,
  SQL,
  StringChunk,
  Subquery,
  Table,
  View,
} from 'drizzle-orm';
import { isJson } from './driver-values.js';
import { columnOf, specOf, storedName } from './drizzle-versions.js';
import { keyOf } from './sql-nodes.js';

export interface Tree {
  /** By their names in the text. `undefined` where one name stands for columns of different types. */
  readonly columns: Map<string, Column | undefined>;
  /** The strings, arrays, placeholders and `Param`s that no column encodes. */
  readonly bare: Set<unknown>;
  /** The parameters for JSON columns of ours. */
  readonly json: Param[];
}

/** Whether a column leaves nothing to do: one of ours, or one that does not hold bytes. */
const settles = (encoder: unknown): boolean =>
  is(encoder, Column) && (specOf(encoder) !== undefined || !holdsBytes(encoder));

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

  function visitBound(value: unknown, encoder: unknown, param?: Param): void {
    if (typeof value === 'object' && value && Object.getPrototypeOf(value) && is(value, SQL)) visit(value);
    else if (!settles(encoder)) tree.bare.add(value).add(param);
    else if (param && holdsJson(encoder as Column)) tree.json.push(param);
  }

  function visit(chunk: unknown): void {
    if (typeof chunk === 'string') tree.bare.add(chunk);
    if (typeof chunk !== 'object' || chunk === null || !Object.getPrototypeOf(chunk) || is(chunk, StringChunk)) return;
    if (Array.isArray(chunk)) chunk.forEach(visit);
    else if (is(chunk, SQL)) chunk.queryChunks.forEach(visit);
    else if (is(chunk, Column)) {
      const own = storedName({ dialect }, chunk);
      name((chunk as { isAlias?: boolean }).isAlias ? keyOf(own) : keyOf(getTableName(chunk.table), own), chunk);
    } else if (is(chunk, Param)) visitBound(chunk.value, chunk.encoder, chunk);
    else if (is(chunk, Placeholder)) tree.bare.add(chunk);
    else if (is(chunk, SQL.Aliased)) {
      const { origin } = chunk as { origin?: string };
      name(origin === undefined ? keyOf(chunk.fieldAlias) : keyOf(origin, chunk.fieldAlias), columnOf(chunk));
    } else if (is(chunk, Subquery)) visit(chunk._.isWith ? undefined : chunk._.sql);
    else if (is(chunk, Table) || is(chunk, View)) return;
    else if ('cells' in chunk) {
      // 1.0's rows of an insert.
      const { cells, encoders } = chunk as { cells: unknown[]; encoders: unknown[] };
      for (const [at, cell] of cells.entries()) visitBound(cell, encoders[at % encoders.length]);
    } else if (isSQLWrapper(chunk)) {
      const inner = chunk.getSQL();
      // A name wraps itself.
      if (!inner.queryChunks.includes(chunk as never)) visit(inner);
    }
  }

  visit(query);
  return tree;
}
