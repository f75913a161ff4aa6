// The statements that work only while a column is text. The rule: a column may be compared with, assigned from or
// merged with a parameter or another such column, may sort and group, and may be returned through its own decoder.
// Anywhere else it is used as text.

import { GATHERS_ROWS, RAW_ROWS, type Selections, selectionsOf } from '../drizzle/selections.js';
import { quoteName } from '../drizzle/sql-names.js';
import { printable } from '../types/describe.js';
import { type Field, type Flow, isTextColumn, type Source, type TextColumn } from './flow.js';
import { textOf } from './sql-nodes.js';
import { parseScript } from './sql-parser.js';
import { withoutCursor } from './sql-tables.js';
import type { Statement } from './statement.js';
import { StatementCache } from './statement-cache.js';

/**
 * A statement that treats a column as text, and so will throw once the column is `bytea`.
 *
 * @example
 * const onTextUse = ({ message, sql }: TextUse) => logger.warn({ sql }, message);
 */
export interface TextUse {
  /** As `'users.wallet'`. */
  readonly column: string;
  /** What the statement does with the column, and what to write instead. */
  readonly message: string;
  /** The statement, without its parameters' values. */
  readonly sql: string;
}

const OTHER_TEXT = 'Use a parameter or an EVM column there, or toHex(column) for its text';
const REMEDIES = {
  compared: `is compared with a literal or other text. ${OTHER_TEXT}`,
  assigned: `is copied to or from a literal or other text. ${OTHER_TEXT}`,
  merged: `shares a result with a literal or other text. ${OTHER_TEXT}`,
};
const RETURNED = 'is returned as the driver gives it. Select the column itself, .mapWith(column) or toHex(column)';

/** The sources of the fields that none of these selections decodes. */
function undecoded(fields: readonly Field[], selections: Selections['related']): Source[] {
  const alike = selections.filter(({ length }) => length === fields.length);
  return fields.flatMap(({ sources }, at) => (alike.some((isDecoded) => isDecoded[at]) ? [] : sources));
}

/** Each column that is used as text, with the first way in which it is. */
function usesOf({ steps, result }: Flow, { own, related }: Selections): Map<TextColumn, string> {
  const found = new Map<TextColumn, string>();
  const note = (sources: readonly Source[], how: string): void => {
    for (const source of sources) if (isTextColumn(source) && !found.has(source)) found.set(source, how);
  };
  for (const step of steps) {
    if (step.kind === 'passed') {
      const how = `is passed to ${printable(step.to)}. Compare the column itself, or use toHex(column) for its text`;
      note(undecoded(step.fields, GATHERS_ROWS.test(step.to) ? related : []), how);
    } else if (step.sources.includes('other type') || step.sources.includes('toHex'))
      note(step.sources, REMEDIES[step.kind]);
  }
  note(undecoded(result, [own]), RETURNED);
  return found;
}

/**
 * A query for `with` that Postgres refuses if one of the columns is `bytea`, which has no collation. Nothing refers to
 * it, so it is neither planned nor run, and needs no rights. It is checked under the statement's own locks.
 */
function guardFor(columns: readonly TextColumn[]): string {
  const selects = columns.map(({ relation, name }) => {
    const collated = `select ${quoteName(name)} collate pg_catalog."C" from ${quoteName(...relation)}`;
    // A column that is declared but not there, as behind `select *`, then means the outer one.
    return `(select (${collated}) from (select '' as ${quoteName(name)}) absent)`;
  });
  return `drizzle_evm_needs_text as (select ${[...new Set(selects)].join(', ')})`;
}

/** Puts each guard first in the `with` of its statement. */
function addGuards(script: string, guards: readonly (string | undefined)[]): string {
  return parseScript(script).reduceRight((text, statement, index) => {
    const guard = guards[index];
    let nodes = withoutCursor(statement);
    while (nodes[0]?.kind === 'group') nodes = nodes[0].nodes;
    const hasWith = textOf(nodes[0]) === 'with';
    const word = nodes[hasWith && textOf(nodes[1]) === 'recursive' ? 1 : 0];
    if (!guard || word?.kind !== 'token') return text;
    const [at, added] = hasWith ? [word.end, ` ${guard},`] : [word.end - word.text.length, `with ${guard} `];
    return text.slice(0, at) + added + text.slice(at);
  }, script);
}

export interface TextUses {
  readonly uses: readonly TextUse[];
  /** Gives a text of the same statements, which Postgres refuses once one of these columns is `bytea`. */
  guard(script: string): string;
}

/** `undefined` if the script uses no column as text. */
export function textUsesIn({ context, flows }: Statement, decodesRows: boolean): TextUses | undefined {
  const { source, text: sql } = context;
  // A cursor of ours is the app's only in `streamRows`, where it holds a select that decodes the fetched rows.
  const selections = sql.startsWith('declare drizzle_evm_')
    ? source.queryChunks.map(selectionsOf).find(Boolean)
    : (decodesRows && selectionsOf(source)) || RAW_ROWS;
  if (!selections) return undefined;
  const found = flows.map((flow) => usesOf(flow, selections));
  const uses = new Map<string, TextUse>();
  for (const [{ relation, name }, how] of found.flatMap((each) => [...each])) {
    const column = printable(`${relation.at(-1)}.${name}`);
    if (!uses.has(column)) uses.set(column, { column, message: `${column} ${how}`, sql });
  }
  if (uses.size === 0) return undefined;
  const guards = found.map((each) => (each.size ? guardFor([...each.keys()]) : undefined));
  return { uses: [...uses.values()], guard: (script) => addGuards(script, guards) };
}

const warned = /* @__PURE__ */ new StatementCache<void>();

/** The default of `onTextUse`. Statements that differ only in the lengths of their lists count as one. */
export function warnOnce({ message, sql }: TextUse): void {
  const statement = sql.replace(/\$\d+(, \$\d+)*/g, '$…').replace(/\s+/g, ' ');
  const line = `${message}. This statement will throw once the column is bytea: ${printable(statement.slice(0, 4000))}`;
  warned.getOrSet(line, () => console.warn(`drizzle-evm: ${line}`));
}
