// Repairs for what postgres.js reads.
import { singleton } from '../../types/singleton.js';
import { BYTEA_OID } from '../late-binding.js';
import { ARRAY_OIDS, arrayParser, givenHex, keepJsonDigits, type Parser } from '../text-parsers.js';
import type { Handle, Query } from './late-query.js';

/** Version 3 takes any `bytea` for hex, and does not know NULL in an array. Version 4 reads both right. */
export function fixParsers(client: Handle): void {
  const fixed = singleton('fixed postgres.js parsers', () => new WeakSet<object>());
  const parsers = client.options?.parsers;
  if (!parsers || client.batch || fixed.has(parsers)) return;
  fixed.add(parsers);
  parsers[BYTEA_OID] &&= givenHex(parsers[BYTEA_OID]);
  for (const [oid, element] of ARRAY_OIDS) {
    let installed = parsers[oid];
    // One that the user configured is theirs to keep.
    if (installed && !installed.array) continue;
    const parse = arrayParser(() => parsers[element]);
    const whole = (rest: string): string => (/^-?\d+:-?\d+\](\[-?\d+:-?\d+\])*=\{/.test(rest) ? '[' : '{') + rest;
    const ours = Object.assign((rest: string) => parse(whole(rest)), { array: true });
    // The driver installs its own once it has connected, which may be before this call or after it.
    Object.defineProperty(parsers, oid, {
      configurable: true,
      enumerable: true,
      get: () => installed && ours,
      set(parser: Parser): void {
        installed = parser;
      },
    });
  }
}

export function exactPostgresJs(client: Handle): Handle {
  if (client.options) keepJsonDigits(client.options.parsers);
  fixParsers(client);
  return client;
}

type RawRows = (Uint8Array | null)[][] & { columns: readonly { readonly parser?: Parser }[] };

const startsWithBom = (value: Uint8Array | null | undefined): boolean =>
  value?.[0] === 0xef && value[1] === 0xbb && value[2] === 0xbf;

/** Drizzle 1.0 decodes raw rows itself, and drops a U+FEFF at the start of a value. Behind a space it is kept. */
function guardBom(rows: RawRows): RawRows {
  rows.columns = rows.columns?.map((column, at) => {
    if (!rows.some((row) => startsWithBom(row[at]))) return column;
    for (const row of rows) {
      const value = row[at];
      if (!value) continue;
      row[at] = new Uint8Array(value.length + 1).fill(32);
      row[at].set(value, 1);
    }
    const parse = column.parser ?? String;
    return { ...column, parser: (text: string) => parse(text.slice(1)) };
  });
  return rows;
}

export function keepingBom(query: Query): Query {
  const { raw } = query;
  query.raw = () => raw.call(query).then((rows) => guardBom(rows as RawRows));
  return query;
}
