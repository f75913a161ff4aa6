// A change of type resets how a column is stored, and the targets of the statistics objects that it makes anew.

import type { Database } from '../../../drivers/database.js';
import { printableName } from '../../../drizzle/sql-names.js';
import { columnLabel } from '../catalog/names.js';
import { columnIds, tableSql } from '../catalog/stored-column.js';
import { familyOf, type TargetColumn } from '../select/target.js';
import { selectDefinitions } from '../session.js';
import type { Change, Step } from './steps.js';

interface Storage {
  readonly tableId: string;
  readonly position: number;
  readonly settings: readonly string[];
  readonly hasChildren: boolean;
}

function carryStorage(column: TargetColumn, { settings, hasChildren }: Storage): Step {
  if (settings.length === 0) return {};
  if (!column.dimensions && ['integer', 'boolean'].includes(familyOf(column.type) as string))
    return { note: `${columnLabel(column)} has a fixed size, and so no ${settings.join(' or ')}` };
  const clauses = settings.map((setting) => `alter column ${printableName(column.column)} set ${setting}`);
  // Set along with the type, they hold for the rewritten rows too. But on a parent they would pass to its children.
  if (!hasChildren && !column.isInherited) return { alterClauses: { column, clauses } };
  return { restoreStatements: [`alter table only ${tableSql(column)} ${clauses.join(', ')};`] };
}

export async function carrySettings(tx: Database, change: Change): Promise<Step[]> {
  const columns = columnIds(change.retyped);
  const stored = await selectDefinitions<Storage>(
    tx,
    `select attrelid::text as "tableId", attnum as position,
       exists (select from pg_inherits where inhparent = attrelid) as "hasChildren",
       array_remove(array[
         'storage ' || case nullif(attstorage, typstorage)
           when 'p' then 'plain' when 'e' then 'external' when 'm' then 'main' when 'x' then 'extended' end,
         'compression ' || case attcompression when 'p' then 'pglz' when 'l' then 'lz4' end], null) as settings
     from pg_attribute join pg_type y on y.oid = atttypid where (attrelid, attnum) in ${columns}`,
  );
  const objects = await selectDefinitions<{ schema: string; name: string; target: number }>(
    tx,
    `select nspname as schema, stxname as name, stxstattarget as target
     from pg_statistic_ext join pg_namespace n on n.oid = stxnamespace
     where stxstattarget >= 0 and exists (select from unnest(stxkeys) k where (stxrelid, k) in ${columns}) order by 1, 2`,
  );
  return [
    ...change.retyped.map((column) => {
      const own = stored.find(({ tableId, position }) => tableId === column.tableId && position === column.position);
      return carryStorage(column, own as Storage);
    }),
    ...objects.map(({ schema, name, target }) => ({
      restates: [name],
      restoreStatements: [`alter statistics ${printableName(schema, name)} set statistics ${target};`],
    })),
  ];
}
