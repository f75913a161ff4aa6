// A definition for text mostly fails on bytea. But `payer::text`, `claim::bytea` and '0x…' are valid there too, and
// match nothing: a policy would hide every row, or show it. So what the user's `after` leaves is searched for them.

import { quoteText } from '../../../drizzle/sql-names.js';
import { storageOf } from '../../../types/storage.js';
import { columnNames, roots, withChildren } from '../catalog/stored-column.js';
import type { Plan } from '../plan/plan.js';
import { indent } from '../sql-text.js';

// In these patterns `#` stands for a converted column.
const CAST_TO_TEXT = String.raw`\(#\)::(text|character)`;
const COMPARED_WITH_CAST = String.raw`# (=|<>|IS DISTINCT FROM) (ANY |ALL )?\([^\n]*\)::bytea|\)::bytea (=|<>|IS DISTINCT FROM) (ANY |ALL )?\(?#`;
/** The characters of `0x` and at least four digits, as bytes. */
const TEXT_AS_BYTES = String.raw`\\x3078(3[0-9]|[46][1-6]){4,}\M`;
/** The digits alone, which are the same for both types. */
const DIGITS = String.raw`(substr|substring"?)\(\(#\)::text(,| FROM) 3\M`;
/** Two `varchar` columns, as an index or a CHECK that was carried over compares them. Elsewhere one may be another table's. */
const PAIR = String.raw`\(#\)::text (=|<>) \(#\)::text`;
/** In a parsed expression. It tells a converted column from a `varchar` of the same name. */
const BYTEA_IS_CAST = String.raw`(COERCEVIAIO|ARRAYCOERCEEXPR) :arg \{VAR [^{}]* :vartype (17|1001) `;

/** Each stored expression: its object's catalog and id, and the expression parsed and as text. */
const EXPRESSIONS = [
  'select tableoid, oid, polqual::text, pg_get_expr(polqual, polrelid) from pg_policy',
  'union all select tableoid, oid, polwithcheck::text, pg_get_expr(polwithcheck, polrelid) from pg_policy',
  'union all select tableoid, oid, concat(ev_qual, ev_action), pg_get_ruledef(oid) from pg_rewrite',
  'union all select tableoid, oid, conbin::text, pg_get_expr(conbin, conrelid) from pg_constraint',
  "union all select 'pg_class'::regclass, indexrelid, concat(indexprs, indpred), pg_get_indexdef(indexrelid) from pg_index",
  'union all select tableoid, oid, adbin::text, pg_get_expr(adbin, adrelid) from pg_attrdef',
  'union all select tableoid, oid, tgqual::text, pg_get_triggerdef(oid) from pg_trigger',
  'union all select tableoid, oid, prosqlbody::text, pg_get_function_sqlbody(oid) from pg_proc',
  'union all select tableoid, oid, prqual::text, pg_get_expr(prqual, prrelid) from pg_publication_rel',
];

/** Statements that fail if something treats a column that has become `bytea` as text. They need the settings `PORTABLE`. */
export function leftoverGuard({ retyped }: Plan): string[] {
  const columns = roots(retyped).filter(({ family, type }) => family === 'text' && storageOf(type) === 'bytea');
  if (columns.length === 0) return [];
  const remedy = String.raw`. On bytea, column::text gives \x… and text::bytea gives characters, so neither matches. Write '0x' || encode(column, 'hex'), or decode(substr(text, 3), 'hex')`;
  return [
    'declare leftovers text;',
    'begin',
    'with recursive reader (classid, objid, name) as (',
    ...indent([
      `select classid, objid, attname from ${columnNames(columns)} named, lateral (${withChildren('column1')}) tree, pg_attribute, pg_depend`,
      'where (attrelid, attname) = (id, column2) and (refobjid, refobjsubid) = (attrelid, attnum)',
      'union select d.classid, d.objid, name from reader join pg_rewrite r on (r.tableoid, r.oid) = (reader.classid, reader.objid)',
      'join pg_attribute on (attrelid, attname) = (ev_class, name) join pg_depend d on (refobjid, refobjsubid) = (attrelid, attnum))',
    ]),
    "select string_agg(distinct replace(pg_describe_object(classid, objid, 0), 'rule _RETURN on ', ''), ', ') into leftovers from (",
    `  select classid, objid, string_agg(regexp_replace(quote_ident(name), '[^[:alnum:]_"]', '.', 'g'), '|') as names from reader group by 1, 2) object,`,
    'lateral (select * from (',
    ...indent(EXPRESSIONS),
    ') stored (catalog, id, tree, definition) where (catalog, id) = (classid, objid) offset 0) expression,',
    `  regexp_replace(regexp_replace(definition, ${quoteText(String.raw`(?<![\w"])((\w+|"[^"]*")\.)*(`)} || names || ${quoteText(String.raw`)(?![\w"])`)}, '#', 'g'),`,
    `    ${quoteText(DIGITS)} || case when classid in ('pg_class'::regclass, 'pg_constraint'::regclass) then ${quoteText(`|${PAIR}`)} else '' end, '', 'gi') shape`,
    // Whoever writes '\x' beside a cast knows what it gives.
    `where shape ~ ${quoteText(TEXT_AS_BYTES)} or strpos(shape, ${quoteText(String.raw`'\x'`)}) = 0`,
    `  and (shape ~ ${quoteText(CAST_TO_TEXT)} and tree ~ ${quoteText(BYTEA_IS_CAST)} or shape ~ ${quoteText(COMPARED_WITH_CAST)});`,
    'if leftovers is not null then',
    `  raise datatype_mismatch using message = 'still written for text: ' || leftovers || ${quoteText(remedy)};`,
    'end if;',
    'end;',
  ];
}
