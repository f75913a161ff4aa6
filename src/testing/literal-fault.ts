// In SQL, '0x5aAe…' beside a bytea is 42 characters. A rule that holds one never applies, and nothing says so.
import { sql } from 'drizzle-orm';
import type { Database } from '../drivers/database.js';
import { Bytes } from '../types/bytes.js';
import { printable } from '../types/describe.js';
import { type Mismatch, show } from './finding.js';
import { type DeclaredColumn, type LiveColumn, queryJson } from './live-columns.js';

interface Rule {
  readonly name: string;
  readonly definition: string;
}

/** The checks, policies, indexes, triggers and generated columns that use the column, and the views above it. */
async function rulesOn(db: Database, { tableId, position }: LiveColumn): Promise<Rule[]> {
  const query = `with recursive used (class, id) as (
      select classid, objid from pg_depend where refclassid = 'pg_class'::regclass and refobjid = ${tableId} and refobjsubid = ${position}
      union
      select d.classid, d.objid from used join pg_rewrite r on class = 'pg_rewrite'::regclass and r.oid = id
      join pg_depend d on d.refclassid = 'pg_class'::regclass and d.refobjid = r.ev_class and d.classid = 'pg_rewrite'::regclass),
    rules (class, id, shown, definition) as (
      select 'pg_constraint'::regclass, oid, null::oid, pg_get_constraintdef(oid) from used join pg_constraint on oid = id
      union all select 'pg_policy', oid, null, concat_ws(' ', pg_get_expr(polqual, polrelid), pg_get_expr(polwithcheck, polrelid)) from used join pg_policy on oid = id
      union all select 'pg_class', indexrelid, null, pg_get_indexdef(indexrelid) from used join pg_index on indexrelid = id
      union all select 'pg_trigger', oid, null, pg_get_triggerdef(oid) from used join pg_trigger on oid = id
      union all select 'pg_attrdef', oid, null, pg_get_expr(adbin, adrelid) from used join pg_attrdef on oid = id where adnum <> ${position}
      union all select 'pg_rewrite', oid, case rulename when '_RETURN' then ev_class end, pg_get_ruledef(oid) from used join pg_rewrite on oid = id)
    select coalesce(json_agg(json_build_object('definition', definition, 'name',
      coalesce(pg_describe_object('pg_class'::regclass, shown, 0), pg_describe_object(class, id, 0))) order by id), '[]')::text as json
    from rules where (class, id) in (select * from used)`;
  return (await queryJson<Rule[]>(db, sql.raw(query))) ?? [];
}

/** The text of each `bytea` literal in a definition, and of each element of an array of them. */
function literalsIn(definition: string): string[] {
  const literals = [...definition.matchAll(/'((?:[^']|'')*)'(::bytea)?/g)].filter(([, , cast]) => cast);
  const elements = literals.flatMap(([, text = '']) => text.match(/[^{},"]+/g) ?? []);
  // With `bytea_output = 'escape'` they are printed as the characters that they are.
  return elements.map((element) => {
    const digits = /^\\+x((?:[0-9a-f]{2})*)$/.exec(element)?.[1];
    return digits === undefined ? element : new TextDecoder().decode(Bytes.dump(`0x${digits}`));
  });
}

export async function literalFaults(db: Database, { type }: DeclaredColumn, live: LiveColumn): Promise<Mismatch[]> {
  if (type.sqlType !== 'bytea') return [];
  const spellsHex = new RegExp(`^0x([0-9a-f]{2})${type.size === undefined ? '*' : `{${type.size}}`}$`, 'i');
  return (await rulesOn(db, live)).flatMap(({ name, definition }): Mismatch[] => {
    const text = literalsIn(definition).find((literal) => spellsHex.test(literal));
    if (text === undefined) return [];
    const got = `${printable(name)} holds the ${text.length} characters of ${show(text)}, which no value equals`;
    return [
      {
        problem: 'literal_as_characters',
        message: `${got}. Make it anew with param(column, value), or with \\x in place of 0x`,
      },
    ];
  });
}
