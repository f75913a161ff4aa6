// Joins a statement's text with what the app has declared, to follow its columns with text storage.
import { type Column, getTableColumns, is, type SQL, type Table, View } from 'drizzle-orm';
import { isOwnQuery } from '../drivers/database.js';
import { columnOf, specOf, storedName } from '../drizzle/column.js';
import { declaredTables, qualifiedName, viewFields } from '../drizzle/declared-tables.js';
import type { Tree } from '../drizzle/tree.js';
import type { Catalog, Field, Flow, Source } from './flow.js';
import { mayMixSpellings, spellingsIn } from './spellings.js';
import { flowOf } from './sql-flow.js';
import type { Node } from './sql-nodes.js';
import { parseScript } from './sql-parser.js';
import { StatementCache } from './statement-cache.js';
import { kindOfColumn } from './targets.js';

function sourceOf(column: Column | undefined, relation: readonly string[], name: string): Source {
  const kind = column && kindOfColumn(column);
  if (column && kind === 'text column') return { column, relation, name };
  return kind === 'toHex' || kind === 'other type' ? kind : 'unknown';
}

type Declaration = Table | View | undefined;

function declarationOf(name: string, { tables, views, fields }: Tree): Declaration {
  const isMeant = (table: Table | undefined): boolean => table !== undefined && qualifiedName(table) === name;
  const written = views.find((view) => viewFields(view).name === name) ?? tables.find(isMeant);
  // Drizzle writes a table that has an alias as two names, so only its columns lead to it.
  return written ?? fields.map((field) => (field as Column).table).find(isMeant) ?? declaredTables.get(name);
}

function fieldsOf(declared: Table | View, relation: readonly string[], dialect: object): Field[] {
  return (is(declared, View) ? viewFields(declared).fields : Object.values(getTableColumns(declared))).map((field) => {
    const column = columnOf(field);
    const label = 'fieldAlias' in field ? field.fieldAlias : storedName({ dialect }, field);
    const isArray = Boolean(column && specOf(column)?.dimensions);
    return { label, sources: [sourceOf(column, relation, label)], isArray };
  });
}

const PLAIN_ROW = /(?<=\)), \((?:\$\d+|default)(?:, (?:\$\d+|default))+\)/g;
/** A script's nodes, and for each dialect its last flows. Those hold while its names mean the same declarations. */
const known = /* @__PURE__ */ new StatementCache<{
  readonly statements: Node[][];
  readonly last: WeakMap<object, { readonly flows: Flow[]; readonly meanings: [string, Declaration][] }>;
}>();

/** The flow of each statement of a script; none where no rule about text storage can apply. */
export function flowsIn(source: SQL, script: string, tree: Tree, dialect: object, adopting: boolean): Flow[] {
  const spellings = spellingsIn(script, tree);
  if (spellings.size === 0 || !(adopting || mayMixSpellings(spellings, script)) || isOwnQuery(source)) return [];
  // An insert's further rows of parameters add nothing but time.
  const text = script.startsWith('insert into ') ? script.replace(PLAIN_ROW, '') : script;
  const { statements, last } = known.getOrSet(text, () => ({ statements: parseScript(text), last: new WeakMap() }));
  const before = last.get(dialect);
  if (before?.meanings.every(([name, declared]) => declarationOf(name, tree) === declared)) return before.flows;
  const meanings: [string, Declaration][] = [];
  const catalog: Catalog = (table, parts) => {
    const declared = declarationOf(table, tree);
    meanings.push([table, declared]);
    return declared && fieldsOf(declared, parts, dialect);
  };
  const flows = statements.map((statement) => flowOf(statement, catalog));
  last.set(dialect, { flows, meanings });
  return flows;
}
