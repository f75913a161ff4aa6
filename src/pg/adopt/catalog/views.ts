// Postgres changes no column that a view reads, so views that only pass it on are dropped and made again. All of that
// is SQL, so that a migration validates and restores the views of the database that it runs on.
import { quoteText } from '../../../drizzle/sql-names.js';
import type { ColumnName } from './names.js';
import { columnNames, withChildren } from './stored-column.js';

/** In the patterns, `#1` stands for the first of the names that the columns go by, and `_` for anything quoted. */
const NAME = String.raw`#\d+`;
/** Parentheses with no such name in them. */
const OTHER = String.raw`\((?:[^()#]|\((?:[^()#]|\([^()#]*\))*\))*\)`;

/** Before a parenthesis: what it opens is no source of rows, so a subquery there stands for a value. */
const NO_SOURCE = String.raw`(?<!(FROM|JOIN|LATERAL|EXISTS) \(*)`;
/** Before a parenthesis that ends its line: it opens neither a source, a WITH query, nor a part of their unions. */
const NO_SOURCE_OR_PART = String.raw`(?<!(^|\)|FROM|JOIN|LATERAL|EXISTS|AS|MATERIALIZED|UNION|INTERSECT|EXCEPT|ALL)[(\s]*)`;
/** After a SELECT: the column is all that it selects. */
const ONLY_ITEM = String.raw`(?=${NAME}( AS \S+| _)?[\n)])`;

/** Applied in order to a definition, they remove each use on which the type has no bearing. A name that is left is a misuse. */
const PASSED_ON: readonly (readonly [pattern: string, replacement: string])[] = [
  // Words that only get in the way: the `p.` of `p.payer`, the `DISTINCT ON (payer)` of a SELECT, and `count(p.*)`.
  [String.raw`(\w+\.)+(?=#)|${NAME}[.](?=#)|(?<=SELECT) DISTINCT( ON \([^()]*\))?|count\(\w+\.\*\)`, ''],
  // Uses that mean the same for any type: `payer IS NULL`, `payer = payee` (with casts, for varchars), `count(payer)` and
  // `USING (payer)`. And names that are no use of the column: `AS payer`, the table of `payer.id`, the function `payer()`.
  [
    String.raw`\(${NAME} (IS (NOT )?NULL|(=|<>) ${NAME})\)|\(\(${NAME}\)::text (=|<>) \(${NAME}\)::text\)|\mcount\((DISTINCT )?${NAME}\)|USING \([^()]*\)|AS ${NAME}|${NAME}(?=[.(])`,
    '_',
  ],
  // A subquery that stands for a value can hand it to any function, as in `concat((SELECT payer))`. It loses its SELECT,
  // so that the last pattern leaves the name. Of a union the first branch is enough, since the others must match its type.
  [String.raw`(${NO_SOURCE}\( |${NO_SOURCE_OR_PART}\(\n\s*)SELECT ${ONLY_ITEM}`, '('],
  // The same after a list of WITH queries: `concat((WITH l AS (…) SELECT payer FROM l))`.
  [String.raw`(${NO_SOURCE}\( WITH .*(?:\)|(?:SET|USING) \S+)[(\s]+)SELECT ${ONLY_ITEM}`, String.raw`\1(`],
  // An item that is selected, `SELECT id,⏎ payer`: Postgres starts a line for each item, and for no argument. And a plain
  // key of `GROUP BY payer`, `ORDER BY payer` or `PARTITION BY payer`.
  [String.raw`(?<=SELECT|,\n) +${NAME}(?=[,;)\n]| AS | _)|\mBY ([^()\n[]|${OTHER})*`, ''],
];

/**
 * A query for the views that read the columns, and those that read these in turn. Each has a greater `depth` than all
 * that it reads. `text` is its definition today. `definition` is for new types, without the casts that a `varchar` gets,
 * and `misuse` says why it would mean something else, if it would.
 * `dependent` is something that dropping the view would lose, or that keeps it from being dropped.
 */
export function viewsQuery(columns: readonly ColumnName[]): string[] {
  const passedOn = PASSED_ON.map(
    ([pattern, replacement]) => `  ${quoteText(pattern)}, ${quoteText(replacement)}, 'g')`,
  );
  const token = quoteText(String.raw`"(?:[^"]|"")*"|'(?:[^']|'')*'|\)::text\M(?!\[)|\w+|.`);
  const alias = quoteText(String.raw`("(?:[^"]|"")*"|\w+) AS ("(?:[^"]|"")*"|\w+)`);
  // A list of new names for the columns of a subquery hides them.
  const renamesByList = "ev_action::text ~ ':alias [{]ALIAS :aliasname [^ ]+ :colnames [(]|:aliascolnames [(]'";
  return [
    `with recursive changing as (select * from pg_attribute where (attrelid, attname) in (select id, column2 from ${columnNames(columns)} named,`,
    `  lateral (${withChildren('column1')}) tree)),`,
    'reader as (select refobjid, refobjsubid, ev_class as id from pg_depend join pg_rewrite r on r.oid = objid join pg_class c on c.oid = ev_class',
    "  where classid = 'pg_rewrite'::regclass and rulename = '_RETURN' and relkind = 'v' and refobjid <> ev_class),",
    'reached (id, depth) as (select id, 0 from reader join changing on (refobjid, refobjsubid) = (attrelid, attnum)',
    '  union select reader.id, depth + 1 from reached join reader on refobjid = reached.id where depth < 100),',
    'view as (select id, max(depth) as depth, pg_get_viewdef(id) as text from reached group by id),',
    // What a view calls the columns: by their own names, by its aliases, and by the names that other views give them.
    'name (id, name) as (select id, quote_ident(attname) from reader join changing on (refobjid, refobjsubid) = (attrelid, attnum)',
    '  union select next.* from name join view using (id), lateral (',
    `    select id, pair[2] from regexp_matches(text, ${alias}, 'g') pair where pair[1] = name`,
    '    union select reader.id, name from reader join pg_attribute on (attrelid, attnum) = (refobjid, refobjsubid)',
    '    where refobjid = view.id and quote_ident(attname) = name) next)',
    'select id, depth, text, definition,',
    '  (select min(pg_describe_object(classid, objid, objsubid)) from pg_depend',
    "    where deptype <> 'i' and refobjid in (id, (select reltype from pg_class where oid = id))",
    "    and objid not in (select oid from pg_rewrite where rulename = '_RETURN' and ev_class in (select id from view))) as dependent,",
    `  coalesce('depends on column ' || names[substring(rest from '#([0-9]+)')::int] || ', and does more than pass it on',`,
    `  (select 'renames or gathers the columns of a subquery' from pg_rewrite where ev_class = id and (${renamesByList}`,
    "    or rest ~ '[.][*]' and (depth > 0 or text ~ '[(][[:space:]]+SELECT')) limit 1)) as misuse",
    'from view, lateral (select array_agg(name) as names from name where name.id = view.id) known, lateral (',
    "  select string_agg(case when word = ')::text' and previous = any (names) then ')' else word end, '' order by place) as definition,",
    `    string_agg(coalesce('#' || array_position(names, word), regexp_replace(word, '^["''#].*', '_')), '' order by place) as shape`,
    '  from (select match[1] as word, lag(match[1]) over (order by place) as previous, place',
    `    from regexp_matches(text, ${token}, 'g') with ordinality found (match, place)) words) parsed,`,
    `lateral (select ${'regexp_replace('.repeat(PASSED_ON.length)}shape,`,
    `${passedOn.join(',\n')} as rest) validated`,
  ];
}

/** The role of a row of `aclexplode`. */
export const GRANTEE = "case grantee when 0 then 'public' else grantee::regrole::text end";

/** A query for the view `id`'s triggers, rules and column defaults: a description of each, and the statement that makes it. */
export function viewAttachments(id: string): string[] {
  return [
    `select pg_describe_object(tableoid, oid, 0), pg_get_triggerdef(oid) from pg_trigger where tgrelid = ${id}`,
    `union all select pg_describe_object(tableoid, oid, 0), rtrim(pg_get_ruledef(oid), ';') from pg_rewrite where ev_class = ${id} and rulename <> '_RETURN'`,
    "union all select pg_describe_object(d.tableoid, d.oid, 0), format('alter view %s alter %I set default %s', adrelid::regclass, attname, pg_get_expr(adbin, adrelid))",
    `  from pg_attrdef d join pg_attribute on (attrelid, attnum) = (adrelid, adnum) where adrelid = ${id}`,
  ];
}

/**
 * An expression for the statements that give a view, made again under its name, the owner, options, grants, comments
 * and indexes that the view `id` has now. They also take back the default privileges, which it may lack.
 * `optionsIf` is a condition for keeping the options.
 */
export function viewSettings(id: string, optionsIf?: string): string[] {
  return [
    "(select string_agg(statement || ';', chr(10) order by place) from pg_class c, format('%s.%I', relnamespace::regnamespace, relname) name, lateral (",
    `  select 1, format('revoke all on %s from %s', name, ${GRANTEE}) from pg_default_acl, aclexplode(defaclacl)`,
    "    where defaclobjtype = 'r' and pg_get_userbyid(defaclrole) = current_user and defaclnamespace in (0, relnamespace) and grantee <> defaclrole",
    "  union select 2, format('alter table %s owner to %s', name, relowner::regrole)",
    `  union select 3, format('alter table %s set (%s)', name, array_to_string(reloptions, ', ')) where reloptions is not null${optionsIf ? ` and ${optionsIf}` : ''}`,
    "  union select 4, format('revoke all on %s from %s', name, relowner::regrole) where relacl is not null",
    `  union select 5, format('grant %s%s on %s to %s%s', privilege_type, ' (' || quote_ident(attname) || ')', name, ${GRANTEE},`,
    "    case when is_grantable then ' with grant option' end)",
    '    from (select null, relacl union all select attname, attacl from pg_attribute where attrelid = c.oid) granted (attname, acl), aclexplode(acl)',
    "  union select 6, format('comment on %s %s is %L', regexp_replace(type, '.* column', 'column'), identity, description)",
    '    from pg_description, pg_identify_object(classoid, objoid, objsubid) described (type, s, n, identity) where (classoid, objoid) = (c.tableoid, c.oid)',
    '  union select 7, pg_get_indexdef(indexrelid) from pg_index where indrelid = c.oid',
    `) kept (place, statement) where c.oid = ${id})`,
  ];
}
