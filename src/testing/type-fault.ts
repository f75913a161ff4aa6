import { fitsText, isStoredAsText } from '../types/storage.js';
import type { Mismatch } from './finding.js';
import type { DeclaredColumn, LiveColumn } from './live-columns.js';

/** The length, or the precision and scale. `numeric(78)` is `numeric(78, 0)`. */
const modifiers = (sqlType: string): string =>
  (/\(.*\)/.exec(sqlType)?.[0] ?? '').replaceAll(' ', '').replace(',0)', ')');

export function missingFault(part: 'table' | 'column'): Mismatch {
  return { problem: `missing_${part}`, message: `the database has no such ${part}. Has its migration run?` };
}

/** Text storage takes the column that an app has, if its values fit. */
function holdsText({ type }: DeclaredColumn, { elementType }: LiveColumn): boolean {
  return isStoredAsText(type) && fitsText(elementType, type.size);
}

export function typeFault(declared: DeclaredColumn, live: LiveColumn): Mismatch | undefined {
  const { type, dimensions } = declared;
  // Postgres does not hold an array column to its number of dimensions.
  const sameShape = live.isArray === dimensions > 0;
  if (sameShape && live.hasBaseType && modifiers(live.elementType) === modifiers(type.sqlType)) return undefined;
  if (sameShape && holdsText(declared, live)) return undefined;
  const expected = `${type.sqlType}${'[]'.repeat(dimensions)}`;
  const remedy = sameShape ? '. `drizzle-evm adopt` or `drizzle-evm convert` changes it' : '';
  return {
    problem: 'wrong_type',
    message: `the column is ${live.sqlType}, but ${type.name} needs ${expected}${remedy}`,
  };
}
