// A plan is made from the catalog of one database, and its migration runs on others. It goes on only where all that
// could have made another plan is the same. What Postgres carries over by itself, or refuses by itself, may differ.

import type { Database } from '../../../drivers/database.js';
import { quoteText } from '../../../drizzle/sql-names.js';
import {
  isSameColumn,
  roots,
  type StoredColumn,
  tableName,
  tableSql,
  withChildren,
  withTiedColumns,
} from '../catalog/stored-column.js';
import { firedTriggersQuery } from '../catalog/triggers.js';
import type { Plan } from '../plan/plan.js';
import { selectDefinitions } from '../session.js';
import { indent, wordPattern } from '../sql-text.js';
import { isMisspeltSql } from './stages.js';

// Left out of a digest: a `varchar` converts as `text` does, and a function may have been saved with Windows's line ends.
const CAST_OR_RETURN = String.raw`\((\w+|"[^"]*")\)::text(?:\[\])?|\r`;
const VARCHAR = String.raw`character varying(\(\d+\))?`;

const TRIGGER_READS_ROW = String.raw`(?<!return\s+)\m(new|old)\M(?!\s*\.\s*[\w"])|referencing`;

const nameArray = (names: readonly string[]): string => `array[${names.map(quoteText).join(', ')}]::name[]`;

/** The CHECKs that the migration drops wherever it finds them. One that proves the rows must be just as it was. */
function replacedChecks({ checks, proofs }: Plan): string {
  const names = [...checks].flatMap(([column, { name }]) => (proofs.get(column)?.check === name ? [] : name));
  return nameArray(names);
}

/** Each column's type. Where the plan changes them, also its default and storage. */
const COLUMNS = [
  "select 'column ' || attrelid::regclass || '.' || quote_ident(attname), null, concat_ws(' ', format_type(atttypid, atttypmod),",
  '  case when is_changed then concat(pg_get_expr(adbin, adrelid), attgenerated, attidentity, settings) end)',
  'from changing join pg_type t on t.oid = atttypid left join pg_attrdef on (adrelid, adnum) = (attrelid, attnum),',
  "  concat(nullif(attstorage, typstorage), attcompression) settings where attinhcount = 0 or is_changed and (atthasdef or settings <> '')",
];

/** Constraints, indexes and statistics that are more than a list of columns; and code that may use a column unrecorded. */
function dependents(plan: Plan): string[] {
  return [
    "union select type || ' ' || identity, coalesce(i.relname, conname, (select stxname from pg_statistic_ext where oid = objid), ''), concat(replace(definition, ' NOT VALID', case contype when 'f' then ' NOT VALID' else '' end), marks)",
    "from changing join pg_class c on c.oid = attrelid and is_changed join pg_depend d on refobjid in (attrelid, reltype) and deptype <> 'i'",
    'left join pg_constraint k on (k.tableoid, k.oid) = (classid, objid) left join pg_trigger g on (g.tableoid, g.oid) = (classid, objid)',
    "left join pg_class i on i.relkind in ('i', 'I') and i.oid = case when contype in ('p', 'u', 'x') then conindid else objid end left join pg_index x on indexrelid = i.oid,",
    'pg_identify_object(classid, objid, 0), concat(pg_get_constraintdef(k.oid), pg_get_indexdef(i.oid), pg_get_triggerdef(g.oid), pg_get_ruledef(objid),',
    '  (select concat(pg_get_expr(polqual, polrelid), pg_get_expr(polwithcheck, polrelid)) from pg_policy where oid = objid),',
    '  (select concat(prosrc, pg_get_function_sqlbody(oid)) from pg_proc where oid in (objid, tgfoid)),',
    "  (select 'target ' || stxstattarget from pg_statistic_ext where oid = objid and stxstattarget >= 0)) definition,",
    "concat(obj_description(k.oid, 'pg_constraint'), obj_description(i.oid, 'pg_class'), nullif(indisclustered, false), 'r' || nullif(indisreplident, false),",
    '  (select spcname from pg_tablespace where oid = i.reltablespace), case when i.relispartition then i.reloptions end) marks',
    // A partition's index is made again with its parent's, so only what was set on it afterwards counts.
    "where case when refobjsubid = attnum and i.relispartition then marks <> ''",
    // Another index counts if it is invalid or more than a list of columns, or if the migration states it again.
    "  when refobjsubid = attnum and i.oid is not null then not indisvalid or indisexclusion or num_nonnulls(indexprs, indpred) > 0 or definition ~ '_ops|COLLATE'",
    `    or i.relname = any (${nameArray(plan.restated)})`,
    // A table's own CHECK or foreign key counts, except a CHECK that the migration replaces.
    `  when refobjsubid = attnum and k.oid is not null then contype in ('c', 'f') and conislocal and conname <> all (${replacedChecks(plan)})`,
    // Where the type changes, a trigger or function counts if it names the column or reads whole rows.
    "  when g.oid is not null or classid = 'pg_proc'::regclass then is_retyped and coalesce(tgparentid, 0) = 0 and tgisinternal is not true",
    `    and definition ~* (${quoteText(`${TRIGGER_READS_ROW}|`)} || ${wordPattern('attname')})`,
    // There, so do statistics with a target of their own, and a view, rule or policy that reads whole rows.
    `  else is_retyped and definition ~ ('^target |' || ${quoteText(String.raw`(?<!count\(\w*)\.\*`)}) end`,
  ];
}

/** A query for each `object`, its `name` unless it is a column, and the `digest` of its definition. */
function factsQuery(plan: Plan, tied: readonly StoredColumn[]): string[] {
  const isAmong = (column: StoredColumn, all: readonly StoredColumn[]): boolean =>
    all.some((each) => isSameColumn(each, column));
  const changed = [...plan.retyped, ...tied, ...plan.newDefaults];
  const rows = roots([...plan.columns, ...tied.filter((column) => !isAmong(column, plan.columns))]).map(
    (column) =>
      `(${tableName(column)}, ${quoteText(column.column)}, ${isAmong(column, changed)}, ${isAmong(column, plan.retyped)})`,
  );
  return [
    `with changing as (select a.*, is_changed, is_retyped from (values ${rows.join(', ')}) named (root, name, is_changed, is_retyped),`,
    `  lateral (${withChildren('root')}) tree, pg_attribute a where (attrelid, attname) = (id, name))`,
    `select object, name, left(encode(sha256(convert_to(regexp_replace(regexp_replace(definition, ${quoteText(CAST_OR_RETURN)}, ${quoteText('\\1')}, 'g'),`,
    `  ${quoteText(VARCHAR)}, 'text', 'g'), 'UTF8')), 'hex'), 8) as digest from (`,
    ...indent([...COLUMNS, ...(changed.length ? dependents(plan) : [])]),
    ') facts (object, name, definition)',
  ];
}

/** Statements that fail if respelling would fire a trigger that the plan does not name. With no row to respell, they pass. */
export function triggerGuard({ respelt, fired }: Plan): string[] {
  if (respelt.length === 0) return [];
  const hasRows = respelt.map((column) => `exists (select from ${tableSql(column)} where ${isMisspeltSql(column)})`);
  const remedy =
    ', which the database that the migration was written on lacks. Nothing was changed. Run "drizzle-evm adopt --respell" on this one first, or disable it';
  return [
    "select string_agg(identity, ', ') into drift from (",
    ...indent(firedTriggersQuery(respelt)),
    `) fired where identity <> all (array[${fired.map(quoteText).join(', ')}]::text[]);`,
    'if drift is not null then',
    `  if ${hasRows.join(' or ')} then`,
    `    raise object_not_in_prerequisite_state using message = 'respelling would fire ' || drift || ${quoteText(remedy)};`,
    '  end if;',
    'end if;',
  ];
}

/** Statements that fail on a database that differs. They need the settings `PORTABLE`. */
export async function driftGuard(tx: Database, plan: Plan): Promise<string[]> {
  const tied: StoredColumn[] = [];
  for (const column of plan.respelt)
    tied.push(
      ...(await withTiedColumns(tx, column)).filter((found) => !tied.some((each) => isSameColumn(each, found))),
    );
  const query = factsQuery(plan, tied);
  const facts = await selectDefinitions<{ object: string; digest: string; name: string | null }>(
    tx,
    `${query.join('\n')} order by 1, 3`,
  );
  // What the migration states again or relies on must be there. Of the rest, only what is new or changed matters.
  const needed = [null, ...plan.restated, ...[...plan.proofs.values()].map(({ check }) => check)];
  const known = facts.map(
    ({ object, digest, name }) => `(${quoteText(object)}, '${digest}', ${needed.includes(name)})`,
  );
  const remedy = '. Nothing was changed. Make the databases alike, or write the migration on one like this';
  return [
    'declare drift text;',
    'begin',
    "select string_agg(distinct object, ', ') into drift from (values",
    ...indent([known.join(',\n')]),
    ') written (object, digest, is_needed) full join (',
    ...indent(query),
    ') found_here using (object, digest) where is_needed is null or is_needed and found_here.digest is null;',
    'if drift is not null then',
    `  raise object_not_in_prerequisite_state using message = 'the migration was written for a database that differs in ' || drift || ${quoteText(remedy)};`,
    'end if;',
    'end;',
  ];
}
