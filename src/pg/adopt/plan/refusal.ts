// The error for a plan with obstacles. It has the SQL that drops them and their present definitions, as a start for
// the user's `before` and `after`.

import type { Database } from '../../../drivers/database.js';
import { quoteText } from '../../../drizzle/sql-names.js';
import type { EvmError } from '../../../types/errors.js';
import { GRANTEE, viewSettings } from '../catalog/views.js';
import { blockedError } from '../select/target.js';
import { selectDefinitions } from '../session.js';
import { isPrintableSql } from '../sql-text.js';
import type { ObjectAddress, Step } from './steps.js';

/** The catalog and id of the object that `pg_depend`'s row `d` stands for: a view, not its rule; a generated column, not its expression. */
const WHOLE_OBJECT = `
  left join pg_rewrite r on d.classid = 'pg_rewrite'::regclass and r.oid = d.objid and r.rulename = '_RETURN'
  left join pg_constraint k on d.classid = 'pg_class'::regclass and k.conindid = d.objid and k.contype in ('p', 'u', 'x'),
  lateral (select case when r.oid is not null then 'pg_class'::regclass when k.oid is not null then 'pg_constraint'::regclass else d.classid end::oid,
    coalesce(r.ev_class, k.oid, d.objid), d.objsubid) whole (catalog, id, position)`;

const roles = `(select string_agg(case id when 0 then 'public' else id::regrole::text end, ', ') from unnest(polroles) id)`;

/** A function that was saved on Windows would otherwise be printed with escapes throughout. */
const FUNCTION_DEFINITION = "replace(pg_get_functiondef(oid), chr(13) || chr(10), chr(10)) || ';'";

/** The owner and grants of the function `p`. A new one may be run by everybody, and by those with default privileges. */
const FUNCTION_SETTINGS = `(select string_agg(chr(10) || statement, '' order by place) from (
    select 1, format('revoke all on routine %s from %s;', p.oid::regprocedure, ${GRANTEE}) from pg_default_acl, aclexplode(defaclacl)
      where defaclobjtype = 'f' and pg_get_userbyid(defaclrole) = current_user and defaclnamespace in (0, pronamespace) and grantee <> defaclrole
    union select 2, format('alter routine %s owner to %s;', p.oid::regprocedure, proowner::regrole)
    union select 3, format('revoke all on routine %s from public, %s;', p.oid::regprocedure, proowner::regrole)
    union select 4, format('grant execute on routine %s to %s%s;', p.oid::regprocedure, ${GRANTEE}, case when is_grantable then ' with grant option' end)
      from aclexplode(coalesce(proacl, acldefault('f', proowner)))) kept (place, statement))`;

/** The comment on `object`. That of a view is among its settings. */
const COMMENT = `(select chr(10) || format('comment on %s %s is %L;', regexp_replace(type, '^table | object$', ''), identity, description)
  from pg_description, pg_identify_object(classoid, objoid, objsubid)
  where (classoid, objoid, objsubid) = (object.catalog, object.id, object.position) and type !~ 'view$')`;

/** For each kind of object that can be dropped and made again: its catalog, id and position, and the two statements. */
const STATEMENTS = `
  select tableoid, oid, 0, format('drop policy %I on %s;', polname, polrelid::regclass),
    format('create policy %I on %s as %s for %s to %s', polname, polrelid::regclass,
      case when polpermissive then 'permissive' else 'restrictive' end,
      case polcmd when 'r' then 'select' when 'a' then 'insert' when 'w' then 'update' when 'd' then 'delete' else 'all' end, ${roles})
    || concat(' using (' || pg_get_expr(polqual, polrelid) || ')', ' with check (' || pg_get_expr(polwithcheck, polrelid) || ')', ';')
  from pg_policy
  union all
  select tableoid, oid, 0, format('drop %s %s;', kind, oid::regclass),
    format('create %s %s as', kind, oid::regclass) || chr(10) || rtrim(pg_get_viewdef(oid), ';')
    || case relkind when 'm' then ' with no data;' else ';' end || chr(10) || ${viewSettings('view.oid').join('\n')}
  from pg_class view, concat(case relkind when 'm' then 'materialized ' end, 'view') kind where relkind in ('v', 'm')
  union all
  select 'pg_class'::regclass, indexrelid, 0, format('drop index %s;', indexrelid::regclass), replace(pg_get_indexdef(indexrelid), ' ON ONLY ', ' ON ') || ';'
  from pg_index join pg_class t on t.oid = indrelid join pg_class i on i.oid = indexrelid where t.relkind <> 'm' and not i.relispartition
  union all
  select tableoid, oid, 0, format('alter table %s drop constraint %I;', conrelid::regclass, conname),
    format('alter table %s add constraint %I %s;', conrelid::regclass, conname, pg_get_constraintdef(oid))
  from pg_constraint where contype in ('c', 'f', 'p', 'u', 'x') and conislocal
  union all
  select tableoid, oid, 0, format('drop trigger %I on %s;', tgname, tgrelid::regclass),
    concat((select ${FUNCTION_DEFINITION} || chr(10) from pg_proc where oid = tgfoid and probin is null and oid in (select id from function)),
      pg_get_triggerdef(oid), ';', chr(10) || format('alter table %s ', tgrelid::regclass)
      || case tgenabled when 'D' then 'disable' when 'R' then 'enable replica' when 'A' then 'enable always' end || format(' trigger %I;', tgname))
  from pg_trigger where not tgisinternal and tgparentid = 0
  union all
  select tableoid, oid, 0, format('drop rule %I on %s;', rulename, ev_class::regclass),
    concat(pg_get_ruledef(oid), chr(10) || format('alter table %s ', ev_class::regclass)
      || case ev_enabled when 'D' then 'disable' when 'R' then 'enable replica' when 'A' then 'enable always' end || format(' rule %I;', rulename))
  from pg_rewrite
  union all
  select tableoid, oid, 0, format('drop routine %s;', oid::regprocedure), ${FUNCTION_DEFINITION} || ${FUNCTION_SETTINGS}
  from pg_proc p where prokind <> 'a'
  union all
  select tableoid, oid, 0, format('drop statistics %s.%I;', stxnamespace::regnamespace, stxname), pg_get_statisticsobjdef(oid) || ';' from pg_statistic_ext
  union all
  select r.tableoid, r.oid, 0, format('alter publication %I drop table only %s;', pubname, prrelid::regclass),
    format('alter publication %I add table only %s%s%s;', pubname, prrelid::regclass,
      (select ' (' || string_agg(quote_ident(attname), ', ' order by attnum) || ')' from pg_attribute where attrelid = prrelid and attnum = any (prattrs)),
      ' where (' || pg_get_expr(prqual, prrelid) || ')')
  from pg_publication_rel r join pg_publication p on p.oid = prpubid
  union all
  select d.tableoid, d.oid, 0, format('alter table only %s alter column %I drop default;', adrelid::regclass, attname),
    format('alter table only %s alter column %I set default %s;', adrelid::regclass, attname, pg_get_expr(adbin, adrelid))
  from pg_attrdef d join pg_attribute on (attrelid, attnum) = (adrelid, adnum) where attgenerated = ''
  union all
  select 'pg_class'::regclass, adrelid, adnum, format('alter table %s drop column %I;', adrelid::regclass, attname),
    format('alter table %s add column %I %s generated always as (%s) %s%s;', adrelid::regclass, attname, format_type(atttypid, atttypmod),
      pg_get_expr(adbin, adrelid), case attgenerated when 's' then 'stored' else 'virtual' end, case when attnotnull then ' not null' end)
    || coalesce((select string_agg(chr(10) || format('grant %s (%I) on %s to %s;', privilege_type, attname, adrelid::regclass,
      case grantee when 0 then 'public' else grantee::regrole::text end), '') from aclexplode(attacl)), '')
  from pg_attrdef join pg_attribute on (attrelid, attnum) = (adrelid, adnum) where attgenerated <> '' and attinhcount = 0`;

/** The objects and all that depends on them, each after what it depends on. `refresh` fills a materialized view. */
function readStatements(
  tx: Database,
  objects: readonly ObjectAddress[],
  functions: readonly string[],
): Promise<{ drop: string; create: string; refresh: string | null }[]> {
  const rows = objects.map(
    ({ catalog, id, position = 0 }) => `(${quoteText(catalog)}::regclass::oid, ${id}::oid, ${position})`,
  );
  return selectDefinitions(
    tx,
    `with recursive function (id) as (select tgfoid from pg_trigger where oid = any ('{${functions}}')),
     found (catalog, id, position, depth) as (
       select whole.*, 0 from (values ${rows}) d (classid, objid, objsubid) ${WHOLE_OBJECT}
       union
       select whole.*, depth + 1 from found
       join pg_depend d on (d.refclassid, d.refobjid) = (found.catalog, found.id) and found.position in (0, d.refobjsubid) ${WHOLE_OBJECT}
       where d.deptype <> 'i' and (whole.id, whole.position) <> (found.id, found.position) and depth < 100)
     select drop, concat("create", ${COMMENT}) as "create",
       (select format('refresh materialized view %s;', oid::regclass) from pg_class
        where (tableoid, oid) = (object.catalog, object.id) and relkind = 'm' and relispopulated) as refresh
     from (select catalog, id, position, max(depth) as depth from found group by 1, 2, 3) object,
       lateral (select drop, "create" from (${STATEMENTS}) known (catalog, id, position, drop, "create")
                where (known.catalog, known.id, known.position) = (object.catalog, object.id, object.position) offset 0) statements
     order by depth, position = 0, drop`,
  );
}

/** SQL with a character that a terminal would not show is written with escapes, so that pasting it gives the same. */
const printableSql = (text: string): string =>
  isPrintableSql(text) ? text : `do ${quoteText(`begin execute ${quoteText(text)}; end`)};`;

/** `undefined` if none of the steps is an obstacle. */
export async function refusalOf(tx: Database, steps: readonly Step[], subject: string): Promise<EvmError | undefined> {
  const obstacles = steps.filter(({ obstacle }) => obstacle);
  if (obstacles.length === 0) return undefined;
  const objects = obstacles.flatMap(({ object }) => object ?? []);
  const functions = obstacles.flatMap(({ object }) => (object?.isInFunction ? object.id : []));
  const statements = objects.length ? await readStatements(tx, objects, functions) : [];
  const list = obstacles.map(({ obstacle }) => `  - ${obstacle}`);
  // Last, so that each is filled with the rows that the policies show to its owner.
  const refreshes = statements.flatMap(({ refresh }) => (refresh ? printableSql(refresh) : []));
  const sql = [
    '',
    '-- A start for adopt --before: this drops them.',
    ...statements.toReversed().map(({ drop }) => printableSql(drop)),
    '',
    '-- A start for adopt --after: their definitions today. Rewrite them for the new type.',
    ...statements.map(({ create }) => printableSql(create)),
    ...(refreshes.length ? ['set local row_security = on;', ...refreshes, 'set local row_security = off;'] : []),
  ];
  return blockedError(
    subject,
    ['nothing was changed. These are in the way:', ...list, ...(statements.length ? sql : [])].join('\n'),
  );
}
