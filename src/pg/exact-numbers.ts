import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { keepingDigits } from './exact-json.js';
import { JSON_OID, mendArrays, mendBytea, mendJson, type Parser, type Parsers } from './exact-parsers.js';

type Method = (...args: unknown[]) => unknown;

/** The members by which the drivers are told apart. */
interface AnyClient {
  readonly parsers?: Parsers;
  readonly options?: { readonly parsers?: Parsers };
  readonly batch?: unknown;
  readonly query?: unknown;
}

interface TypeParsers {
  getTypeParser(oid: number, format?: string): Parser;
}

/** Drizzle brings its own parsers with each query, so they are wrapped there and `pg`'s globals stay untouched. */
function withExactJson(config: unknown): unknown {
  const { types, submit } = (config ?? {}) as { types?: TypeParsers; submit?: unknown };
  if (!types || submit) return config;
  const getTypeParser = (oid: number, format?: string): Parser => {
    const parse = types.getTypeParser(oid, format);
    return oid === JSON_OID && format !== 'binary' ? keepingDigits(parse) : parse;
  };
  return { ...(config as object), types: { getTypeParser } };
}

function wrapPg<Client extends object>(client: Client): Client {
  const wrapConnected = (value: unknown): unknown => (typeof value === 'object' && value ? wrapPg(value) : value);
  return new Proxy(client, {
    get(target, key): unknown {
      const member: unknown = Reflect.get(target, key);
      if (key === 'query') {
        return (config: unknown, ...rest: unknown[]) => (member as Method).call(target, withExactJson(config), ...rest);
      }
      if (key !== 'connect') return member;
      // Transactions run on a client from the pool.
      return (...args: unknown[]) => {
        const connecting = (member as Method).apply(target, args);
        return connecting instanceof Promise ? connecting.then(wrapConnected) : connecting;
      };
    },
  });
}

/**
 * Makes a driver read exactly what Postgres sent. Takes a `pg` pool or client, a postgres.js client or a PGlite,
 * and returns the one to hand to `drizzle`. Values in your own JSON columns stay as they were. It mends:
 *
 * - big integers in Drizzle 0.x's relational queries (`with:`), which otherwise throw `precision_lost`;
 * - NULL elements of arrays, on postgres.js 3;
 * - `bytea` from a server with `bytea_output = 'escape'`, on postgres.js 3 and PGlite.
 *
 * @example
 * const db = drizzle(exactNumbers(new Pool()), { schema });
 */
export function exactNumbers<Client extends object>(client: Client): Client {
  const { parsers, options, batch, query } = Object(client) as AnyClient;
  // PGlite and postgres.js keep their parsers on the instance.
  if (parsers) {
    mendJson(parsers);
    mendBytea(parsers);
    return client;
  }
  if (options?.parsers) {
    mendJson(options.parsers);
    // postgres.js 4, which brought `batch`, reads both right, and reads bytea faster with its own parser in place.
    if (typeof batch === 'function') return client;
    mendBytea(options.parsers);
    mendArrays(options.parsers);
    return client;
  }
  if (typeof query === 'function') return wrapPg(client);
  const expected = 'a pg pool or client, a postgres.js client or a PGlite';
  throw new EvmError('invalid_argument', `exactNumbers expected ${expected}, got ${describe(client)}`);
}
