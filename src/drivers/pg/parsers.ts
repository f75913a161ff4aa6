import { JSON_OID, keepingDigits } from '../exact-json.js';
import { type PgClient, wrapPg } from './client.js';

export type Parser = (text: string) => unknown;

export interface TypeParsers {
  getTypeParser(oid: number, format?: string): Parser;
}

/** The same parsers, but for JSON. What else `types` holds is the declared types of the parameters. */
function withExactJson(types: TypeParsers): TypeParsers {
  const getTypeParser = (asked: number, format?: string): Parser => {
    const parse = types.getTypeParser(asked, format);
    return asked === JSON_OID && format !== 'binary' ? keepingDigits(parse) : parse;
  };
  return Object.assign(Array.isArray(types) ? [...types] : {}, { getTypeParser });
}

/** Drizzle brings its own parsers with each query, so they are wrapped there and `pg`'s globals stay untouched. */
export function exact(client: PgClient): PgClient {
  const query = (config: unknown, ...rest: unknown[]): unknown => {
    const { types, submit } = (config ?? {}) as { types?: TypeParsers; submit?: unknown };
    if (!types || submit) return client.query(config, ...rest);
    return client.query({ ...(config as object), types: withExactJson(types) }, ...rest);
  };
  return wrapPg(client, { query }, exact);
}
