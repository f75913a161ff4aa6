// PL/pgSQL blocks. A migration is one of them, and so all or nothing under any tool, and under psql too.

import { quoteText } from '../../../drizzle/sql-names.js';
import type { Request } from '../request.js';
import { dollarQuote, indent, isPrintableSql } from '../sql-text.js';

type UsersSql = Partial<Pick<Request, 'before' | 'after'>>;

/** Between dollar quotes, where it reads as it was written, unless a terminal or a migrator would then change it. */
function quoteSql(tag: string, text: string): string {
  const isPlain = !text.includes('--> statement-breakpoint') && isPrintableSql(text.replaceAll('\r\n', '\n'));
  return isPlain ? dollarQuote(tag, [text]) : quoteText(text);
}

/** The statements can `execute` the user's SQL as `before_sql` and `after_sql`. That is not indented, as it may hold strings. */
export function blockLines(
  statements: readonly string[],
  variables: readonly string[] = [],
  users: UsersSql = {},
): string[] {
  const texts = (['before', 'after'] as const).flatMap((name) => {
    const text = users[name];
    return text ? `  ${name}_sql text := ${quoteSql(name, text)};` : [];
  });
  const declared = [...texts, ...indent(variables)];
  return [...(declared.length ? ['declare', ...declared] : []), 'begin', ...indent(statements), 'end'];
}

export function doBlock(statements: readonly string[], users?: UsersSql): string {
  return `do ${dollarQuote('convert', blockLines(statements, [], users))}`;
}
