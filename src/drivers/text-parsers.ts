// Repairs for the drivers that keep a table of parsers by Postgres's type ids: postgres.js and PGlite.
import { type Nested, parseArray } from './array-literal.js';
import { storedText } from './bytea.js';
import { decodeEscaped } from './escaped-bytea.js';
import { JSON_OID, keepingDigits } from './exact-json.js';
import { BYTEA_ARRAY_OID, BYTEA_OID } from './late-binding.js';

export type Parser = (text: string) => unknown;
export type Parsers = Record<number, Parser | undefined>;

/** Each array type that a column of ours can have, and its element. Drizzle itself keeps `numeric[]` as text. */
export const ARRAY_OIDS: readonly (readonly [array: number, element: number])[] = [
  [1000, 16],
  [BYTEA_ARRAY_OID, BYTEA_OID],
  [1005, 21],
  [1007, 23],
  [1009, 25],
  [1016, 20],
];

export function keepJsonDigits(parsers: Parsers): void {
  parsers[JSON_OID] = keepingDigits(parsers[JSON_OID] ?? JSON.parse);
}

/** For a parser that takes any text for hex, though `bytea_output` may say otherwise. */
export function givenHex(parse: Parser): Parser {
  return (text) => parse(text.startsWith('\\x') ? text : storedText(decodeEscaped(text) ?? text));
}

/** For a driver that hands a NULL element to the element's parser as a word: `false` for a boolean, say. */
export function arrayParser(elementParser: () => Parser | undefined): Parser {
  return (text) => {
    const parse = elementParser();
    const parseItem = (item: Nested<string>): unknown =>
      Array.isArray(item) ? item.map(parseItem) : item === null || !parse ? item : parse(item);
    return parseItem(parseArray(text));
  };
}
