// Says which views are made again, and which stop the conversion. script/views.ts has the SQL that does it.

import { atomically } from '../../../drivers/connection/index.js';
import { type Database, sqlState } from '../../../drivers/database.js';
import { printableName } from '../../../drizzle/sql-names.js';
import { label, tableLabel } from '../catalog/names.js';
import { roots, tableIds } from '../catalog/stored-column.js';
import { viewsQuery } from '../catalog/views.js';
import { newType } from '../select/target.js';
import { databaseError, execute, PORTABLE, selectDefinitions, withSettings } from '../session.js';
import { requote, tokens } from '../sql-text.js';
import { type Change, retypedIn, type Step } from './steps.js';

interface View {
  readonly id: string;
  readonly schema: string;
  readonly table: string;
  /** As a definition names it. */
  readonly relation: string;
  readonly definition: string;
  readonly misuse: string | null;
  readonly dependent: string | null;
}

/** No such operator, two types that do not match, or no cast. */
const TYPE_ERRORS = ['42883', '42804', '42846'];

/** The definition, with a subquery in the place of each of these relations. */
function reading(definition: string, subqueries: ReadonlyMap<string, string>): string {
  const words = tokens(requote(definition.replace(/;\s*$/, '')));
  for (let at = 0; at < words.length; at++) {
    const subquery = subqueries.get(words.slice(at, at + 3).join(''));
    if (!subquery || ['.', '('].includes(words[at + 3] as string) || words[at - 1] === ':') continue;
    // Postgres writes its keywords in capitals.
    const hasAlias = words[at + 3] === ' ' && /^["a-z_]/.test(words[at + 4] ?? '');
    words.splice(at, 3, `(${subquery})${hasAlias ? '' : ` ${words[at + 2]}`}`);
  }
  return words.join('');
}

/** For each table, a query for its columns as they will be. */
async function convertedTables(tx: Database, change: Change): Promise<Map<string, string>> {
  const tables = await selectDefinitions<{ tableId: string; relation: string; names: string[] }>(
    tx,
    `select attrelid::text as "tableId", attrelid::regclass::text as relation, array_agg(attname order by attnum) as names
     from pg_attribute where attrelid in ${tableIds(change.retyped)} and attnum > 0 and not attisdropped group by attrelid`,
  );
  return new Map(
    tables.map((table) => {
      const items = table.names.map((name) => {
        const column = retypedIn(change, table).find((each) => each.column === name);
        return `${column ? `null::${newType(column)} as ` : ''}${printableName(name)}`;
      });
      return [requote(table.relation), `select ${items.join(', ')} from ${requote(table.relation)}`];
    }),
  );
}

/** Any other error comes of the subqueries, which have no primary key, or of what this role may read. */
async function typeError(tx: Database, query: string): Promise<string | undefined> {
  try {
    await atomically(tx, (inner) => withSettings(inner, PORTABLE, () => execute(inner, `explain ${query}`)));
    return undefined;
  } catch (error) {
    return TYPE_ERRORS.includes(sqlState(error) ?? '')
      ? databaseError(error, 'does not fit the new type').message
      : undefined;
  }
}

export async function planViews(tx: Database, change: Change): Promise<Step[]> {
  const views = await selectDefinitions<View>(
    tx,
    `select id::text as id, nspname as schema, relname as table, id::regclass::text as relation, definition, misuse, dependent
     from (${viewsQuery(roots(change.retyped)).join('\n')}) view
     join pg_class c on c.oid = id join pg_namespace n on n.oid = relnamespace order by depth, nspname, relname`,
  );
  const subqueries = views.length ? await convertedTables(tx, change) : new Map<string, string>();
  const steps: Step[] = [];
  for (const view of views) {
    const query = reading(view.definition, subqueries);
    const problem =
      view.misuse ??
      (view.dependent && `must be made again, but ${view.dependent} depends on it`) ??
      (await typeError(tx, query));
    if (problem) {
      const obstacle = `view ${label(view.schema, view.table)} ${label(problem)}`;
      steps.push({ obstacle, object: { catalog: 'pg_class', id: view.id } });
    } else {
      subqueries.set(requote(view.relation), query);
      steps.push({ effect: `Make view ${tableLabel(view)} again, with its owner, options and grants` });
    }
  }
  return steps;
}
