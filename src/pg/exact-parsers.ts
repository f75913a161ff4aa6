// Mends the table of parsers that a postgres.js or PGlite instance keeps, by Postgres's type ids.
import { type Nested, parseArray } from '../columns/array-literal.js';
import { storedText } from '../columns/driver-values.js';
import { decodeEscaped } from '../columns/escaped-bytea.js';
import { keepingDigits } from './exact-json.js';

/** postgres.js 3 marks its array parsers, and gives those the text without its first character. */
export type Parser = ((text: string) => unknown) & { array?: boolean };
export type Parsers = Record<number, Parser | undefined>;

/** `json`, in which Drizzle reads related rows. */
export const JSON_OID = 114;
const BYTEA_OID = 17;
/** Each array type that a column of ours can have, and its element. Drizzle itself keeps `numeric[]` as text. */
const ARRAYS = { 1000: 16, 1001: BYTEA_OID, 1005: 21, 1007: 23, 1009: 25, 1016: 20 };

export function mendJson(parsers: Parsers): void {
  parsers[JSON_OID] = keepingDigits(parsers[JSON_OID] ?? JSON.parse);
}

/** The driver's parser takes any text for hex, so it is given hex. */
export function mendBytea(parsers: Parsers): void {
  const parse = parsers[BYTEA_OID];
  if (!parse) return;
  parsers[BYTEA_OID] = (text) => parse(text.startsWith('\\x') ? text : storedText(decodeEscaped(text) ?? text));
}

function arrayParser(parsers: Parsers, elementOid: number): Parser {
  const parseItem = (item: Nested<string>): unknown => {
    if (Array.isArray(item)) return item.map(parseItem);
    const parse = parsers[elementOid];
    return item === null || !parse ? item : parse(item);
  };
  return (rest) => {
    const hasBounds = /^-?\d+:-?\d+\](\[-?\d+:-?\d+\])*=\{/.test(rest);
    return parseItem(parseArray((hasBounds ? '[' : '{') + rest));
  };
}

/** postgres.js 3 parses a NULL element as the word: `false` for a boolean, no bytes for a bytea. */
export function mendArrays(parsers: Parsers): void {
  for (const [oid, elementOid] of Object.entries(ARRAYS)) {
    let installed = parsers[Number(oid)];
    // One that the user configured is theirs to keep.
    if (installed && !installed.array) continue;
    const mended = Object.assign(arrayParser(parsers, elementOid), { array: true });
    // The driver installs its own once it has connected, which may be before this call or after it.
    Object.defineProperty(parsers, oid, {
      configurable: true,
      enumerable: true,
      get: () => installed && mended,
      set(parser: Parser): void {
        installed = parser;
      },
    });
  }
}
