import { MAX_INT32 } from '../../types/whole-number.js';
import type { Driver } from '../driver.js';
import { BYTEA_OID } from '../hex-parameters.js';
import { convertPg, isPool, lease, type PgClient } from './client.js';
import { pgCopy } from './copy.js';
import type { TypeParsers } from './parameters.js';
import { exact, type Parser } from './parsers.js';
import type { PgWireClient } from './wire.js';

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
