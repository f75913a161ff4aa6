import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { keepingDigits } from './exact-json.js';

/** The type id of `json`, in which Drizzle reads related rows. */
const JSON_OID = 114;

type Parser = (text: string) => unknown;
type Method = (...args: unknown[]) => unknown;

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
 * Makes big integers exact in Drizzle 0.x's relational queries (`with:`), which otherwise throw `precision_lost`.
 * Takes a `pg` pool or client, a postgres.js client or a PGlite, and returns the one to hand to `drizzle`.
 * Values in your own JSON columns stay as they were.
 *
 * @example
 * const db = drizzle(exactNumbers(new Pool()), { schema });
 */
export function exactNumbers<Client extends object>(client: Client): Client {
  type Parsers = Record<number, Parser | undefined>;
  const candidate = client as { parsers?: Parsers; options?: { parsers?: Parsers }; query?: unknown } | undefined;
  // PGlite and postgres.js keep their parsers on the instance.
  const parsers = candidate?.parsers ?? candidate?.options?.parsers;
  if (parsers) {
    parsers[JSON_OID] = keepingDigits(parsers[JSON_OID] ?? JSON.parse);
    return client;
  }
  if (typeof candidate?.query === 'function') return wrapPg(client);
  const expected = 'a pg pool or client, a postgres.js client or a PGlite';
  throw new EvmError('invalid_argument', `exactNumbers expected ${expected}, got ${describe(client)}`);
}
