// Reads a factory's column where a source has one in place of addresses.

import { Column, getTableColumns } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { isWord, type Shape } from '../../abi/shape.js';
import { labelOf } from '../../drizzle/column.js';
import { isEntity } from '../../drizzle/entity.js';
import { shortNameOf } from '../../drizzle/sql-names.js';
import { EvmError } from '../../types/errors.js';
import { Children } from './children.js';
import { argumentsOf } from './event-decoder.js';
import { eventOf } from './event-table.js';

/** Sources that name one column share its children. */
export type SharedChildren = Map<string, Children>;

interface FactoryColumn {
  readonly children: Children;
  /** The column's place among its event's arguments, or -1 for the log's own address. */
  readonly place: number;
  /** To a member of a tuple. */
  readonly path: readonly string[];
}

const refusal = (message: string): EvmError => new EvmError('invalid_argument', message);

const isColumn = (value: unknown): value is Column => isEntity(value, Column);

/** Whether the members at this path, through any arrays, are addresses. */
function leadsToAddress(shape: Shape | undefined, path: readonly string[]): boolean {
  if (shape?.kind === 'array') return leadsToAddress(shape.item, path);
  if (shape?.kind !== 'tuple' || path[0] === undefined) return shape?.kind === 'address' && path.length === 0;
  return leadsToAddress(shape.members[shape.names ? shape.names.indexOf(path[0]) : Number(path[0])], path.slice(1));
}

/** `undefined` if what the source has in this field is no column. */
export function childrenIn(given: unknown, field: string, shared: SharedChildren): FactoryColumn | undefined {
  const { column, member }: { column: unknown; member?: string } = isColumn(given) ? { column: given } : Object(given);
  if (Array.isArray(given) && given.some(isColumn))
    throw refusal(
      `expected a column on its own as ${field}. Give each factory, and a list of addresses, a source each`,
    );
  if (!isColumn(column)) return undefined;
  const event = eventOf(column.table);
  if (!event) throw refusal(`expected a column of a table from eventTable() as ${field}, got ${labelOf(column)}`);
  const path = member === undefined ? [] : String(member).split('.');
  const [key = ''] = Object.entries(getTableColumns(column.table)).find(([, each]) => each === column) ?? [];
  // A topic holds only the hash of a list or a tuple.
  const place = argumentsOf(event).findIndex(
    ({ key: own, shape, indexed }) => own === key && leadsToAddress(shape, path) && (!indexed || isWord(shape)),
  );
  if (place < 0 && (key !== 'address' || path.length > 0)) {
    const got = [labelOf(column), ...path].join('.');
    throw refusal(
      `expected a column of the type address as ${field}, got ${got}. For a tuple, give { column, member }`,
    );
  }
  const target = shortNameOf(column.table as PgTable);
  const children = shared.get(`${key} ${path} ${target}`) ?? new Children(target, key, column, path);
  shared.set(`${key} ${path} ${target}`, children);
  return { children, place, path };
}
