// Names and strings as SQL text, for wherever a parameter cannot stand.
import { getTableConfig, type PgTable } from 'drizzle-orm/pg-core';

/** What a terminal or an editor may change. Drizzle's migrator also cuts a file at each `--> statement-breakpoint`. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]|(?<=--)>/gu;

const codePoint = (character: string, digits: number): string =>
  (character.codePointAt(0) as number).toString(16).padStart(digits, '0');

/** The parts in double quotes, joined by dots. A part that is `undefined`, such as a schema, is left out. */
export function quoteName(...parts: (string | undefined)[]): string {
  return parts.flatMap((part) => (part === undefined ? [] : `"${part.replaceAll('"', '""')}"`)).join('.');
}

/** The same on one printable line, for SQL that is written to a file. `regclass` cannot read its Unicode escapes. */
export function printableName(...parts: string[]): string {
  const escaped = (quoted: string): string =>
    quoted.search(UNPRINTABLE) < 0
      ? quoted
      : `U&${quoted.replaceAll('\\', '\\\\').replace(UNPRINTABLE, (character) => `\\+${codePoint(character, 6)}`)}`;
  return parts.map((part) => escaped(quoteName(part))).join('.');
}

/** A string as Postgres itself prints one, which is what drizzle-kit compares a default with. */
export const quoteString = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/** A string on one printable line, which reads the same whatever `standard_conforming_strings` is. */
export function quoteText(text: string): string {
  const escaped = text.replaceAll('\\', '\\\\').replace(UNPRINTABLE, (character) => `\\U${codePoint(character, 8)}`);
  return (escaped.includes('\\') ? 'E' : '') + quoteString(escaped);
}

/** A table's name as it is declared: with a schema only if the declaration has one. */
export function quotedName(table: PgTable): string {
  const { schema, name } = getTableConfig(table);
  return quoteName(schema, name);
}

/** A quoted name that leaves `public` out, so that a table has only one. The indexer stores it. */
export const shortName = (schema: string | undefined, table: string): string =>
  quoteName(schema === 'public' ? undefined : schema, table);

export function shortNameOf(table: PgTable): string {
  const { schema, name } = getTableConfig(table);
  return shortName(schema, name);
}
