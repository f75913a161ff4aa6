// Pieces of a migration's SQL. They are printable, so that they mean the same after a terminal, an editor and
// drizzle-kit have had them.
import { printableName, quoteName, quoteText } from '../../drizzle/sql-names.js';
import { printable } from '../../types/describe.js';

const TOKEN = /"(?:[^"]|"")*"|'(?:[^']|'')*'|\w+|./gs;

/** A name as a string for `regclass`, which reads no Unicode escapes. */
export function relationName(...parts: (string | undefined)[]): string {
  return quoteText(quoteName(...parts));
}

/** SQL for a pattern that finds a name, which is given as SQL too, as a word in a function's body. */
export function wordPattern(name: string): string {
  return `('(?<![[:alnum:]_])' || regexp_replace(${name}, '[^[:alnum:]_]', '.', 'g') || '(?![[:alnum:]_])')`;
}

export function comment(text: string): string {
  return `-- ${printable(text).replaceAll('-->', '-- >')}`;
}

/** Whether SQL that is not ours comes through a terminal as it is. */
export function isPrintableSql(text: string): boolean {
  return text.split(/[\n\t]/).every((line) => printable(line) === line);
}

export function indent(lines: readonly string[]): string[] {
  return lines.flatMap((line) => line.split('\n')).map((line) => line && `  ${line}`);
}

/** A block of code between dollar quotes, with a tag that no name inside it can end. */
export function dollarQuote(tag: string, lines: readonly string[]): string {
  const body = lines.join('\n');
  return body.includes(`$${tag}$`) ? dollarQuote(`${tag}_`, lines) : `$${tag}$\n${body}\n$${tag}$`;
}

/** Cuts SQL that Postgres wrote into names, strings, words and single characters. Joined, they give it back. */
export function tokens(definition: string): string[] {
  return definition.match(TOKEN) ?? [];
}

/** SQL that Postgres wrote, with its names and strings made printable. */
export function requote(definition: string): string {
  const requoted = tokens(definition).map((token) => {
    if (token.startsWith('"')) return printableName(token.slice(1, -1).replaceAll('""', '"'));
    return token.startsWith("'") ? quoteText(token.slice(1, -1).replaceAll("''", "'")) : token;
  });
  return requoted.join('');
}
