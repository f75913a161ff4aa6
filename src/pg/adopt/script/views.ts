// Drops the views that read the columns and makes them again, from the catalog of the database that the SQL runs on.

import { quoteText } from '../../../drizzle/sql-names.js';
import type { ColumnName } from '../catalog/names.js';
import { viewAttachments, viewSettings, viewsQuery } from '../catalog/views.js';
import { dollarQuote, indent } from '../sql-text.js';

/** A setting of the transaction, which carries the statements from one block to a later one. */
const KEPT = "'drizzle_evm.views'";

/** Needs the settings `PORTABLE`. Where the columns stay text, a view may do anything with them. */
export function dropViews(columns: readonly ColumnName[], staysText: boolean): string[] {
  const problem = `coalesce(${staysText ? '' : 'found_view.misuse, '}found_view.dependent || ' depends on it')`;
  const names =
    "(select string_agg(quote_ident(attname), ', ' order by attnum) from pg_attribute where attrelid = found_view.id)";
  return [
    "declare found_view record; problem text; restore text := '';",
    'begin',
    ...indent([
      'for found_view in',
      ...indent([...viewsQuery(columns), 'order by depth desc']),
      'loop',
      ...indent([
        `problem := ${problem};`,
        'if problem is not null then',
        "  raise dependent_objects_still_exist using message = format('view %s: %s', found_view.id::regclass, problem);",
        'end if;',
        `restore := format('create view %s (%s) as %s', found_view.id::regclass, ${names}, found_view.${staysText ? 'text' : 'definition'})`,
        `  || ${viewSettings('found_view.id').join('\n  ')} || restore;`,
        "execute format('drop view %s', found_view.id::regclass);",
      ]),
      'end loop;',
      `perform set_config(${KEPT}, restore, true);`,
    ]),
    'end;',
  ];
}

/** Needs the settings `PORTABLE`. */
export const RESTORE_VIEWS: string = `execute current_setting(${KEPT});`;

/** Refuses to drop these views while they have a trigger, rule or default, which may be written for the old types. */
function attachmentGuard(views: readonly string[]): string {
  const remedy = '. Drop each in the SQL for before, and make it for the new type in the SQL for after';
  return `do ${dollarQuote('views', [
    `declare lost text := (select string_agg(object, ', ') from unnest(array[${views.join(', ')}]) kept_view, lateral (`,
    ...indent(viewAttachments('kept_view')),
    ') attached (object, statement));',
    'begin if lost is not null then',
    `  raise dependent_objects_still_exist using message = 'the migration would lose ' || lost || ${quoteText(remedy)};`,
    'end if; end',
  ])};`;
}

export type Attached = 'keep' | 'refuse' | 'leave to the migration';

/**
 * For views that the user's own SQL drops and creates, in one transaction. `save` runs before they are dropped, and each
 * of `restore` once its view is there again. A view's options are kept unless it states its own. `attached` says what
 * becomes of its triggers, rules and defaults.
 */
export function keepViewSettings(
  views: readonly { name: string; hasOptions: boolean }[],
  attached: Attached,
): { save: string; restore: string[] } {
  const setting = (at: number): string => `'drizzle_evm.view_${at}'`;
  const ids = views.map(({ name }) => `to_regclass(${quoteText(name)})`);
  const rows = views.map(({ hasOptions }, at) => `(${setting(at)}, ${ids[at]}, ${hasOptions})`);
  const settings = viewSettings('kept_view', 'not has_options').join('\n');
  const attachments = `(select string_agg(statement || ';', '') from (${viewAttachments('kept_view').join('\n')}) attached (object, statement))`;
  const save = [
    ...(attached === 'refuse' ? [attachmentGuard(ids)] : []),
    '-- These views keep their owners and grants.',
    `select set_config(setting, ${attached === 'keep' ? `concat(${settings},\n${attachments})` : settings}, true)`,
    `from (values ${rows.join(', ')}) views (setting, kept_view, has_options);`,
  ];
  return {
    save: save.join('\n'),
    restore: views.map((_, at) => `do 'begin execute current_setting(${setting(at).replaceAll("'", "''")}); end';`),
  };
}

/** CREATE fills a materialized view with the rows that its creator sees. REFRESH fills it with those that its owner sees. */
export function refreshAsOwner(name: string): string {
  return `do ${dollarQuote('refresh', [
    "declare previous text := current_setting('row_security');",
    'begin',
    `  if (select relispopulated and pg_get_userbyid(relowner) <> current_user from pg_class where oid = to_regclass(${quoteText(name)})) then`,
    '    set local row_security = on;',
    `    refresh materialized view ${name};`,
    "    perform set_config('row_security', previous, true);",
    '  end if;',
    'end',
  ])};`;
}
