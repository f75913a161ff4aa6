import { MAX_INT32 } from '../../types/whole-number.js';
import type { Driver } from '../driver.js';
import { JSON_OID, keepingDigits } from '../exact-json.js';
import { BYTEA_OID } from '../hex-parameters.js';
import { convertPg, isPool, lease, type PgClient, wrapPg } from './client.js';
import { pgCopy } from './copy.js';
import type { TypeParsers } from './parameters.js';
import type { PgWireClient } from './wire.js';

type Parser = ReturnType<TypeParsers['getTypeParser']>;

/** The same parsers, but for JSON. What else `types` holds is the declared types of the parameters. */
function withExactJson(types: TypeParsers): TypeParsers {
  const getTypeParser = (asked: number, format?: string): Parser => {
    const parse = types.getTypeParser(asked, format);
    return asked === JSON_OID && format !== 'binary' ? keepingDigits(parse) : parse;
  };
  return Object.assign(Array.isArray(types) ? [...types] : {}, { getTypeParser });
}

/** Drizzle brings its own parsers with each query, so they are wrapped there and `pg`'s globals stay untouched. */
function exact(client: PgClient): PgClient {
  const query = (config: unknown, ...rest: unknown[]): unknown => {
    const { types, submit } = (config ?? {}) as { types?: TypeParsers; submit?: unknown };
    if (!types || submit) return client.query(config, ...rest);
    return client.query({ ...(config as object), types: withExactJson(types) }, ...rest);
  };
  return wrapPg(client, { query }, exact);
}

/** `pg-native` leaves the protocol to libpq, whose bindings cannot describe a statement. */
function canDescribe(client: PgClient): boolean {
  const { Client = client.constructor } = client as { Client?: unknown };
  const { Query } = Client as { Query?: { prototype: object } };
  return !Query || 'prepare' in Query.prototype;
}

const ignore = (): void => {};

/** `pg`, and Neon over WebSocket, which is `pg` on another socket. */
export const pg: Driver<PgClient> = {
  name: 'pg',
  sessions: ['NodePgSession', 'NeonSession'],
  isClient: (client) => typeof (client as Partial<PgClient>).query === 'function',
  // `drizzle.mock()` has an empty object for a client.
  convert: (client) => (typeof client.query === 'function' && canDescribe(client) ? convertPg(client) : undefined),
  exact,
  decodeEarly(prepared, width, decoderAt): void {
    const { queryConfig } = prepared as { queryConfig?: { types?: TypeParsers } };
    const types = queryConfig?.types;
    if (!types) return;
    // pg asks for the parsers of a result all at once, in the order of its fields.
    let asked = 0;
    const getTypeParser = (oid: number, format?: string): Parser => {
      const [parse, decode] = [types.getTypeParser(oid, format), decoderAt(asked++ % width)];
      if (!decode) return parse;
      // The escape form is left to the parser: as text it could not be told from a column that is not bytea at all.
      const keepsText = oid === BYTEA_OID && format !== 'binary';
      return (text) =>
        decode(keepsText && text.charCodeAt(1) === 120 && text.charCodeAt(0) === 92 ? text : parse(text));
    };
    queryConfig.types = { getTypeParser };
  },
  isOneConnection: (client) => !isPool(client),
  maxConnections: (client) => (client as { options?: { max?: number } }).options?.max,
  waiting: (client) => (client as { waitingCount?: number }).waitingCount,
  isDead(client): boolean {
    const { _queryable, _ending, ending } = client as { _queryable?: boolean; _ending?: boolean; ending?: boolean };
    return _queryable === false || _ending === true || ending === true;
  },
  lease,
  insist(client, text): void {
    // A timeout takes a statement that is still waiting out of the queue.
    (client.query({ text, query_timeout: MAX_INT32 }) as Promise<unknown>).catch(ignore);
  },
  guard(client): () => void {
    const listener = (): void => {};
    client.on('error', listener);
    return () => client.removeListener('error', listener);
  },
  copy: (client) => pgCopy(client as PgWireClient),
};
