// How a report points at a row.

import { quoteString } from '../../../drizzle/sql-names.js';
import { shorten } from '../../../types/describe.js';
import type { StoredIndex } from '../catalog/indexes.js';
import { label } from '../catalog/names.js';
import type { StoredColumn } from '../catalog/stored-column.js';
import { requote } from '../sql-text.js';

export interface RowNames {
  /** SQL for the JSON text that `name` takes. */
  readonly select: string;
  name(selected: string): string;
}

/** An address, or a UUID. A private key is longer in any usual spelling. */
const LONGEST_KEY = 42;

function keyValue(value: string): string {
  if (value.length > LONGEST_KEY) return shorten(value);
  return /^-?\d+$/.test(value) ? value : quoteString(label(value));
}

/** A long key is shortened like any value, so the `ctid` is there to find the row by. */
export function rowNames(column: StoredColumn, indexes: readonly StoredIndex[]): RowNames {
  const primary = indexes.find(({ tableId, isPrimary }) => isPrimary && tableId === column.tableId);
  const keys = primary?.keys.map(({ expression }) => expression) ?? [];
  const place =
    column.tableKind === 'v'
      ? ['null', 'null']
      : ['ctid', `case when tableoid <> ${column.tableId} then tableoid::regclass end`];
  return {
    select: `json_build_array(${[...place, ...keys.map((key) => `${requote(key)}::text`)]})::text`,
    name(selected: string): string {
      const [ctid, partition, ...values] = JSON.parse(selected) as (string | null)[];
      const parts = keys.map((key, at) => `${label(key)} = ${keyValue(String(values[at]))}`);
      if (ctid) parts.push(`ctid ${ctid}${partition ? ` of ${label(partition)}` : ''}`);
      return parts.join(', ') || 'a row';
    },
  };
}
