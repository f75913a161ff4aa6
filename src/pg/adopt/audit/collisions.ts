// Rows that a unique key or an exclusion constraint tells apart only by their spelling. Postgres sorts them, so memory here stays flat.

import type { Database } from '../../../drivers/database.js';
import { printableName } from '../../../drizzle/sql-names.js';
import { shorten } from '../../../types/describe.js';
import { keyColumn, type StoredIndex } from '../catalog/indexes.js';
import { type StoredColumn, tableSql } from '../catalog/stored-column.js';
import { identitySql } from '../script/cast-sql.js';
import type { TargetColumn } from '../select/target.js';
import { select } from '../session.js';
import { requote } from '../sql-text.js';
import type { AuditFinding } from './report.js';
import { rowNames } from './row-names.js';

interface Search {
  readonly column: StoredColumn;
  /** All columns of the same table that change together, `column` among them. */
  readonly changing: readonly TargetColumn[];
  readonly indexes: readonly StoredIndex[];
  readonly examples: number;
}

export async function findCollisions(tx: Database, index: StoredIndex, search: Search): Promise<AuditFinding[]> {
  const { column, changing, examples } = search;
  // Under <>, rows that come to agree can only cease to conflict.
  const merges = index.keys.some((key) => keyColumn(key, [column]) && (key.operator?.name ?? '=') === '=');
  if (!(index.isUnique || index.isExclusion) || !merges) return [];
  const keys = index.keys.map((key, at) => {
    const changed = keyColumn(key, changing);
    const value = changed ? `source.${printableName(changed.column)}` : `(${requote(key.expression)})`;
    // The identity of a converted value is text, whatever the column's own operator takes.
    const operator =
      key.operator && `operator(${changed ? 'pg_catalog' : requote(key.operator.schema)}.${key.operator.name})`;
    return { name: `key${at}`, value, operator, identity: changed ? identitySql(changed, changed.type, value) : value };
  });
  const conditions = [
    index.predicate ? requote(index.predicate) : 'true',
    ...(index.nullsAreEqual ? [] : [`num_nulls(${keys.map(({ value }) => value)}) = 0`]),
  ];
  const names = rowNames(column, search.indexes);
  const order = keys.map(({ name }) => name);
  const keyed = `
    select ${names.select} as place, source.${printableName(column.column)}::text as value,
      ${keys.map(({ name, identity }) => `${identity} as ${name}`)}
    from ${index.isPartitioned ? '' : 'only'} ${tableSql(index)} source
    where ${conditions.join(' and ')}`;
  const conflict = keys.map(({ name, operator }) => `one.${name} ${operator} other.${name}`).join(' and ');
  const counted = index.isExclusion
    ? `with keyed as materialized (${keyed})
       select *, null as copies from keyed one where exists (select from keyed other where one.place <> other.place and ${conflict})`
    : `select * from (select *, count(*) over (partition by ${order}) as copies from (${keyed}) keyed) sized where copies > 1`;
  // An excluded type, such as a box, may have no order.
  const rows = await select<{ place: string; value: string; copies: number | null; total: number }>(
    tx,
    `select place, value, copies, count(*) over () as total from (${counted}) counted
     order by ${index.isExclusion ? 'place' : `${order}, place`} limit ${Math.max(examples, 1)}`,
  );
  if (!rows[0]) return [];
  const shown = rows.slice(0, examples).map(({ place, value, copies }) => ({
    row: names.name(place),
    reason: `"${shorten(String(value))}" ${copies ? `is one of ${copies} spellings of the same key` : 'conflicts with a row that spells it otherwise'}`,
  }));
  return [{ kind: 'collision', index: index.name, rows: rows[0].total, examples: shown }];
}
