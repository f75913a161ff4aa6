// What rests on a column and cannot be carried over, because only its author knows what it should say instead.
import type { Database } from '../../drivers/database.js';
import { columnLabel, label, tableLabel } from './report.js';
import { selectDefinitions } from './session.js';
import { type Change, retypedIn, type Step } from './steps.js';
import { columnIds, type StoredColumn, tableIds } from './stored-column.js';
import { familyOf } from './target.js';

function ownObstacle(column: StoredColumn, { type }: Change): Step {
  const because = (why: string): Step => ({ obstacle: `${columnLabel(column)} ${why}` });
  if (column.isGenerated) return because('is a generated column');
  if (column.isIdentity && familyOf(type) !== 'integer')
    return because('is an identity column, which cannot be numeric');
  if (!column.isDomain) return {};
  return because(`has the domain ${label(column.sqlType)}, whose rules would be lost. Give it the base type first`);
}

/** Indexes, sequences, constraints and a column's own default are seen to elsewhere. */
async function recordedDependents(tx: Database, { retyped }: Change): Promise<Step[]> {
  const found = await selectDefinitions<{ obstacle: string }>(
    tx,
    `select case
       when r.rulename = '_RETURN' then pg_describe_object('pg_class'::regclass, r.ev_class, 0)
       when f.oid is not null then 'generated ' || pg_describe_object('pg_class'::regclass, f.adrelid, f.adnum)
       else pg_describe_object(d.classid, d.objid, d.objsubid) end
       || ' depends on ' || pg_describe_object(d.refclassid, d.refobjid, d.refobjsubid) as obstacle
     from pg_depend d
     left join pg_rewrite r on d.classid = 'pg_rewrite'::regclass and r.oid = d.objid
     left join pg_attrdef f on d.classid = 'pg_attrdef'::regclass and f.oid = d.objid
     left join pg_statistic_ext s on d.classid = 'pg_statistic_ext'::regclass and s.oid = d.objid
     where d.refclassid = 'pg_class'::regclass and (d.refobjid, d.refobjsubid) in ${columnIds(retyped)}
       and d.classid <> 'pg_constraint'::regclass and not (d.classid = 'pg_class'::regclass and d.objsubid = 0)
       and f.adnum is distinct from d.refobjsubid and (s.oid is null or s.stxexprs is not null)
     union
     select pg_describe_object(classid, objid, objsubid) || ' is in the partition key, so it needs a new table'
     from pg_depend
     where classid = 'pg_class'::regclass and (objid, objsubid) in ${columnIds(retyped)}
       and refobjid = objid and deptype = 'i'
     union
     select pg_describe_object('pg_class'::regclass, attrelid, attnum) || ' holds rows of ' || t.oid::regclass::text
     from pg_class t join pg_type y on y.oid = t.reltype join pg_attribute on atttypid in (y.oid, y.typarray)
     join pg_class holder on holder.oid = attrelid and holder.relkind in ('r', 'p', 'm')
     where t.oid in ${tableIds(retyped)}
     order by 1`,
  );
  return found.map(({ obstacle }) => ({ obstacle: label(obstacle) }));
}

function mentions(source: string, name: string): boolean {
  const literal = name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('"', '"{1,2}');
  return new RegExp(`(?<!\\w)${literal}(?!\\w)`, 'i').test(source);
}

/** Postgres records nothing of what a function's body uses, so the body is searched for the name. */
async function triggers(tx: Database, change: Change): Promise<Step[]> {
  const found = await selectDefinitions<{ name: string; tableId: string; source: string }>(
    tx,
    `select tgname as name, tgrelid::text as "tableId",
       prosrc || ' ' || encode(tgargs, 'escape') as source
     from pg_trigger t join pg_proc p on p.oid = tgfoid
     where tgrelid in ${tableIds(change.retyped)} and not tgisinternal and tgparentid = 0 order by tgname`,
  );
  return found.map((trigger) => {
    const fromText = retypedIn(change, trigger).filter(({ family }) => family === 'text');
    if (!fromText[0]) return {};
    const name = `trigger ${label(trigger.name)} on ${tableLabel(fromText[0])}`;
    const used = fromText.find(({ column }) => mentions(trigger.source.replaceAll('\\000', ' '), column));
    if (used) return { obstacle: `${name} runs code that names ${label(used.column)}, and expects text` };
    return { note: `${name} stays, and sees the new type if it reads whole rows` };
  });
}

export async function findDependents(tx: Database, change: Change): Promise<Step[]> {
  return [
    ...change.retyped.map((column) => ownObstacle(column, change)),
    ...(await recordedDependents(tx, change)),
    ...(await triggers(tx, change)),
  ];
}
