// `pg`, and Neon over WebSocket. describe.ts asks for parameter types, copy.ts loads, and fetch.ts reads in binary.
import { MAX_INT32 } from '../../types/whole-number.js';
import type { Driver } from '../driver.js';
import { BYTEA_OID, ByteaTypes } from '../late-binding.js';
import { convertPg, isPool, lateQuery, lease, type PgClient } from './client.js';
import { pgCopy } from './copy.js';
import { MAX_DESCRIBED } from './describe.js';
import { exact, type Parser, type TypeParsers } from './parsers.js';
import { cancelStatement, type PgWireClient, queryPrototype, wireOf } from './wire.js';

/** `pg-native`, whose queries alone have a `then`, leaves the protocol to libpq. `drizzle.mock()` has no `query`. */
const canDescribe = (client: PgClient): boolean =>
  typeof client.query === 'function' && !('then' in (queryPrototype(client) ?? {}));

/** Whether the bytes hold a NUL or are no UTF-8, as all but about one in a million addresses do. */
function fitNoText(bytes: Uint8Array): boolean {
  let previous = 1;
  for (const byte of bytes) {
    const continues = byte >> 6 === 2;
    if (byte === 0 || byte > 0xf4 || (continues ? previous < 0x80 : previous >= 0xc0)) return true;
    previous = byte;
  }
  return false;
}

/** `int8` and `numeric`, for which an app may have set a parser that rounds. */
const BIG_INTEGER_OIDS = [20, 1700];

const ignore = (): void => {};

/** `pg`, and Neon over WebSocket, which is `pg` on another socket. */
export const pg: Driver<PgClient> = {
  name: 'pg',
  sessions: ['NodePgSession', 'NeonSession'],
  packageName: 'pg',
  queryMethod: 'query',
  takesSavepointStatements: true,
  isClient: (client) => typeof (client as Partial<PgClient>).query === 'function',
  convert: (client) => (canDescribe(client) ? convertPg(client) : undefined),
  statementClient(root) {
    if (!canDescribe(root)) return undefined;
    const types = new ByteaTypes();
    return (client, planner) => (planner ? { query: lateQuery(client, planner, types) } : client);
  },
  maxDescribed: MAX_DESCRIBED,
  // `pg` sends bytes in binary, which the server checks against the encoding if the parameter is text.
  provesBytea: fitNoText,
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
      if (BIG_INTEGER_OIDS.includes(oid) && format !== 'binary') return decode;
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
  cancel: (client) => cancelStatement(client as PgWireClient),
  destroy: (client) => wireOf(client as PgWireClient)?.stream.destroy(),
  sendWithoutTimeout(client, text): void {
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
