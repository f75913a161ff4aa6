// Postgres compares text by its letters, so an address in one spelling never equals the same address in another.
import { type Column, getTableColumns, getTableName, type Table } from 'drizzle-orm';
import { columnOf, labelOf, specOf } from '../drizzle/column.js';
import { declaredTables, viewFields } from '../drizzle/declared-tables.js';
import type { Tree } from '../drizzle/tree.js';
import { EvmError } from '../types/errors.js';
import { isStoredAsText } from '../types/storage.js';
import { type Flow, isTextColumn, type Source } from './flow.js';

/** A spelling is known by what it makes of this address, which is all letters so that any two checksums differ. */
const LOWER_CASE = '0xabcdeabcdeabcdeabcdeabcdeabcdeabcdeabcde';
/** Stands for the spelling of a column that holds no address, such as a hash. */
const NO_ADDRESS = '';

const ofType = /* @__PURE__ */ new WeakMap<object, string>();
const ofTable = /* @__PURE__ */ new WeakMap<Table, readonly string[]>();

/** `undefined` for a column that has no text storage. */
function spellingOf(column: Column | undefined): string | undefined {
  const type = column && specOf(column)?.type;
  if (!type || !isStoredAsText(type)) return undefined;
  if (!ofType.has(type)) ofType.set(type, (type.size ?? 20) === 20 ? type.spell(LOWER_CASE) : NO_ADDRESS);
  return ofType.get(type);
}

function spellingsOf(table: Table): readonly string[] {
  const known = ofTable.get(table);
  if (known) return known;
  const spellings = Object.values(getTableColumns(table)).flatMap((column) => spellingOf(column) ?? []);
  ofTable.set(table, spellings);
  return spellings;
}

/** Those of all columns with text storage that the statement may have. Quick, since it runs for every statement. */
export function spellingsIn(text: string, { views, fields, tables }: Tree): Set<string> {
  const found = new Set<string>();
  const add = (spelling: string | undefined): unknown => spelling === undefined || found.add(spelling);
  for (const field of fields) add(spellingOf(field as Column));
  for (const view of views) for (const field of viewFields(view).fields) add(spellingOf(columnOf(field)));
  for (const table of tables) spellingsOf(table).forEach(add);
  let lower: string | undefined;
  for (const table of declaredTables.values()) {
    if (spellingsOf(table).every((spelling) => found.has(spelling))) continue;
    lower ??= text.toLowerCase();
    if (lower.includes(getTableName(table).toLowerCase())) spellingsOf(table).forEach(add);
  }
  return found;
}

/** Whether there are two spellings of an address among these and that of `toHex`. */
export function mayMixSpellings(spellings: ReadonlySet<string>, text: string): boolean {
  const addsLowerCase = !spellings.has(LOWER_CASE) && text.includes("'0x'");
  return spellings.size - Number(spellings.has(NO_ADDRESS)) + Number(addsLowerCase) > 1;
}

const spellingOfSource = (source: Source): string | undefined =>
  isTextColumn(source) ? spellingOf(source.column) : source === 'toHex' ? LOWER_CASE : undefined;

function describeSource(source: Source): string {
  const name = isTextColumn(source) ? labelOf(source.column) : 'toHex';
  return `${name} (${spellingOfSource(source) === LOWER_CASE ? 'lower case' : 'checksummed'})`;
}

const REMEDIES = {
  compared: 'would miss each other. Compare toHex of both, or give them the same storage',
  assigned:
    'cannot be copied into each other. Write toHex(column) for lower case; for a checksum, go through JavaScript',
};

/** Throws if the statement compares two spellings, or stores one in a column of the other. */
export function refuseMixedSpellings({ steps }: Flow): void {
  for (const step of steps) {
    if (step.kind !== 'compared' && step.kind !== 'assigned') continue;
    // The target comes first. One that has no spelling takes any.
    if (step.kind === 'assigned' && !spellingOfSource(step.sources[0] as Source)) continue;
    const [first, ...rest] = step.sources.filter(spellingOfSource);
    const other = first && rest.find((source) => spellingOfSource(source) !== spellingOfSource(first));
    if (!other) continue;
    const both = `${describeSource(first)} and ${describeSource(other)}`;
    throw new EvmError('invalid_argument', `${both} spell an address differently, and ${REMEDIES[step.kind]}`);
  }
}
