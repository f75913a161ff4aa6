// Rows that a unique key tells apart only by their spelling. Postgres sorts them, so memory here stays flat.
import type { Database } from '../../drivers/database.js';
import { shorten } from '../../types/describe.js';
import { identitySql } from './cast-sql.js';
import { keyColumn, type StoredIndex } from './indexes.js';
import type { AuditFinding } from './report.js';
import { rowNames } from './row-names.js';
import { select } from './session.js';
import { quoteName, requote } from './sql-text.js';
import { type StoredColumn, tableSql } from './stored-column.js';
import type { Target } from './target.js';

interface Search {
  readonly column: StoredColumn;
  /** All columns of the same table that change together, `column` among them. */
  readonly changing: readonly StoredColumn[];
  readonly type: Target;
  readonly indexes: readonly StoredIndex[];
  readonly examples: number;
}

export async function findCollisions(tx: Database, index: StoredIndex, search: Search): Promise<AuditFinding[]> {
  const { column, changing, type, examples } = search;
  if (!index.isUnique || !index.keys.some((key) => keyColumn(key, [column]))) return [];
  const keys = index.keys.map((key, at) => {
    const changed = keyColumn(key, changing);
    const value = changed ? `source.${quoteName(changed.column)}` : `(${requote(key.expression)})`;
    return { name: `key${at}`, value, identity: changed ? identitySql(changed, type, value) : value };
  });
  const conditions = [
    index.predicate ? requote(index.predicate) : 'true',
    ...(index.nullsAreEqual ? [] : [`num_nulls(${keys.map(({ value }) => value)}) = 0`]),
  ];
  const names = rowNames(column, search.indexes);
  const order = keys.map(({ name }) => name);
  const rows = await select<{ place: string; value: string; copies: number; total: number }>(
    tx,
    `select place, value, copies, count(*) over () as total from (
       select *, count(*) over (partition by ${order}) as copies from (
         select ${names.select} as place, source.${quoteName(column.column)}::text as value,
           ${keys.map(({ name, identity }) => `${identity} as ${name}`)}
         from ${index.isPartitioned ? '' : 'only'} ${tableSql(index)} source
         where ${conditions.join(' and ')}) keyed) counted
     where copies > 1 order by ${order}, place limit ${Math.max(examples, 1)}`,
  );
  if (!rows[0]) return [];
  const shown = rows.slice(0, examples).map(({ place, value, copies }) => ({
    row: names.name(place),
    reason: `"${shorten(String(value))}" is one of ${copies} spellings of the same key`,
  }));
  return [{ kind: 'collision', index: index.name, rows: rows[0].total, examples: shown }];
}
