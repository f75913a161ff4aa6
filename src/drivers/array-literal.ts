// Postgres's text form of arrays. Drivers and Drizzle versions each mangle some JavaScript array of bytes
// or big integers, but all pass this text through as it is.
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';

export type Nested<Element> = Element | null | Nested<Element>[];

/** Maps the elements of an array with exactly this many dimensions. NULL elements stay. */
export function mapElements<To>(value: unknown, dimensions: number, map: (element: unknown) => To): Nested<To>[] {
  if (!Array.isArray(value)) {
    const noun = dimensions === 1 ? 'an array' : `an array of ${dimensions} dimensions`;
    throw new EvmError('invalid_type', `expected ${noun}, got ${describe(value)}`);
  }
  // Array.from visits holes too, which `map` would skip.
  return Array.from(value, (element: unknown) => {
    if (dimensions > 1) return mapElements(element, dimensions - 1, map);
    return element === null ? null : map(element);
  });
}

/** The length of each dimension. Refuses what Postgres cannot hold as it is. */
export function lengthsOf(array: readonly unknown[]): number[] {
  if (!Array.isArray(array[0])) return [array.length];
  const inner = lengthsOf(array[0]);
  if (array.some((row) => !Array.isArray(row) || String(lengthsOf(row)) !== String(inner))) {
    throw new EvmError('invalid_length', 'expected inner arrays of equal length, which Postgres requires');
  }
  if (inner.includes(0)) {
    throw new EvmError('invalid_length', 'expected inner arrays with elements: Postgres would store [[]] as []');
  }
  return [array.length, ...inner];
}

export function formatArray(array: Nested<string>[], quoteAll: boolean = false): string {
  lengthsOf(array);
  const format = (item: Nested<string>): string => {
    if (item === null) return 'NULL';
    if (typeof item !== 'string') return `{${item.map(format).join(',')}}`;
    // Quoted only where Postgres quotes, so that drizzle-kit finds a default unchanged.
    if (!quoteAll && !/^$|^null$|[\s{},"\\]/i.test(item)) return item;
    // `join` gives one flat string. A template would keep its pieces, at several times the memory.
    return ['"', item.replace(/["\\]/g, '\\$&'), '"'].join('');
  };
  return format(array);
}

/** Where quoted text with backslash escapes ends. A regular expression would overflow its stack on a large value. */
export function closingQuote(text: string, start: number): number {
  for (let at = text.indexOf('"', start); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text[at - 1 - backslashes] === '\\') backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return text.length;
}

export function parseArray(text: string): Nested<string>[] {
  const root: Nested<string>[] = [];
  const open = [root];
  // An array whose lower bound is not 1 starts with its bounds, as in `[0:1]={…}`.
  const body = text.replace(/^(?:\[-?\d+:-?\d+\])+=/, '');
  const tokens = /[{}"]|[^{}",]+/g;
  for (let token = tokens.exec(body)?.[0]; token !== undefined; token = tokens.exec(body)?.[0]) {
    const current = open.at(-1) ?? root;
    if (token === '{') {
      const inner: Nested<string>[] = [];
      current.push(inner);
      open.push(inner);
    } else if (token === '}') open.pop();
    else if (token === '"') {
      const end = closingQuote(body, tokens.lastIndex);
      current.push(body.slice(tokens.lastIndex, end).replace(/\\(.)/gs, '$1'));
      tokens.lastIndex = end + 1;
    } else current.push(token === 'NULL' ? null : token);
  }
  if (root.length === 1 && open.length === 1 && Array.isArray(root[0])) return root[0];
  throw new EvmError('invalid_type', `expected an array, got ${describe(text)} from the database`);
}
