import { storedText } from '../bytea.js';
import {
  asByteaParameter,
  BYTEA_ARRAY_OID,
  BYTEA_OID,
  BYTEA_TYPES,
  CONVERTS,
  FIRST_USER_OID,
  hexIndexes,
  patternIndexes,
  patternRefusal,
} from '../hex-parameters.js';
import { ARRAY_OIDS, arrayParser, givenHex, mendJson, type Parsers } from '../text-parsers.js';
import { WRAPPED_CLIENT } from '../wrapped-client.js';

type Serializers = Record<number, ((value: unknown) => string) | undefined>;

interface Options {
  readonly parsers?: Parsers | undefined;
  readonly serializers?: Serializers | undefined;
}

/** A PGlite, or a transaction of it. */
interface Handle {
  query(text: string, values?: unknown[], options?: Options): Promise<{ rows: unknown[] }>;
}

export interface PGlite extends Handle {
  readonly parsers: Parsers;
  readonly serializers?: Serializers;
  readonly closed: boolean;
  sql(...args: unknown[]): unknown;
  transaction(run: (tx: Handle) => unknown): unknown;
}

/** What all handles of one wrapped PGlite share. */
interface Shared {
  readonly root: PGlite;
  /** Whether a type that the user made is `bytea` underneath. */
  readonly isBytea: Map<number, boolean>;
  readonly parsers: Parsers | undefined;
}

/** 0.2 and 0.3 do not know NULL in an array, and no version reads `bytea_output = 'escape'`. */
function mendedParsers(own: Parsers): Parsers {
  const mended: Parsers = { [BYTEA_OID]: own[BYTEA_OID] && givenHex(own[BYTEA_OID]) };
  for (const [array, element] of ARRAY_OIDS) mended[array] = arrayParser(() => mended[element] ?? own[element]);
  return mended;
}

/** PGlite describes every statement, and looks up a serializer for each parameter's type, in their order. */
async function runConverted(
  handle: Handle,
  shared: Shared,
  text: string,
  values: unknown[],
  options: Options,
): Promise<unknown> {
  const { root, isBytea } = shared;
  const [hex, patterns] = [new Set(hexIndexes(text, values)), patternIndexes(text)];
  const sent = [...values.keys()].filter((index) => values[index] !== null && values[index] !== undefined);
  let next = 0;
  let unknown: number | undefined;
  const serializerOf = (_: unknown, key: PropertyKey): Serializers[number] => {
    const [oid, index] = [Number(key), sent[next++] as number];
    if (!hex.has(index)) return options.serializers?.[oid] ?? root.serializers?.[oid];
    if (oid >= FIRST_USER_OID && !isBytea.has(oid)) {
      unknown = oid;
      throw new Error('the type is looked up below, and nothing has run');
    }
    if (!isBytea.get(oid)) return options.serializers?.[oid];
    if (patterns.has(index)) throw patternRefusal(values[index]);
    return (value) => storedText(asByteaParameter(value));
  };
  try {
    return await handle.query(text, values, {
      ...options,
      serializers: new Proxy<Serializers>({}, { get: serializerOf }),
    });
  } catch (error) {
    if (unknown === undefined) throw error;
    const rows = (await handle.query(BYTEA_TYPES)).rows as { oid: string }[];
    isBytea.set(
      unknown,
      rows.some(({ oid }) => Number(oid) === unknown),
    );
    return runConverted(handle, shared, text, values, options);
  }
}

function wrap(handle: Handle, shared: Shared): Handle {
  const members: Record<PropertyKey, unknown> = {
    __proto__: null,
    [CONVERTS]: true,
    [WRAPPED_CLIENT]: handle,
    query(text: string, values: unknown[] = [], given: Options = {}): unknown {
      const options = shared.parsers ? { ...given, parsers: { ...shared.parsers, ...given.parsers } } : given;
      const converts = hexIndexes(text, values).length > 0;
      return converts ? runConverted(handle, shared, text, values, options) : handle.query(text, values, options);
    },
    // The root's fills in the template, and calls `this.query`.
    sql: (...args: unknown[]) => shared.root.sql.apply(wrapped, args),
  };
  if (handle === shared.root) {
    members.transaction = (run: (tx: Handle) => unknown) => shared.root.transaction((tx) => run(wrap(tx, shared)));
  }
  const wrapped: Handle = new Proxy(handle, {
    get(target, key): unknown {
      const member: unknown = members[key] ?? Reflect.get(target, key);
      // Its methods use private fields, which a proxy does not have.
      return typeof member === 'function' && key !== 'constructor' ? member.bind(target) : member;
    },
  });
  return wrapped;
}

export function convertPGlite(root: PGlite, forDrizzle: boolean): object | undefined {
  if (Reflect.get(root, CONVERTS) && !forDrizzle) return root;
  // A transaction of a PGlite that was not wrapped has no parsers.
  const parsers = forDrizzle && root.parsers ? mendedParsers(root.parsers) : undefined;
  const isBytea = new Map([BYTEA_OID, BYTEA_ARRAY_OID].map((oid) => [oid, true]));
  return typeof root.query === 'function' ? wrap(root, { root, isBytea, parsers }) : undefined;
}

export function exactPGlite(client: PGlite): PGlite {
  mendJson(client.parsers);
  for (const [oid, parser] of Object.entries(mendedParsers(client.parsers))) {
    // It installs its own parsers for arrays once it has started, which may be before this call or after it.
    Object.defineProperty(client.parsers, oid, { configurable: true, enumerable: true, get: () => parser, set() {} });
  }
  return client;
}
