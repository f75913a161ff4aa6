// PGlite as `evmClient`, `withEvm` and `exactNumbers` hand it on.
import { requireMembers, unsupported } from '../../types/unsupported.js';
import { storedText } from '../bytea.js';
import type { StatementClient } from '../driver.js';
import { BYTEA_OID, ByteaTypes, type Planner, planHex, unknownType } from '../late-binding.js';
import { ARRAY_OIDS, arrayParser, givenHex, keepJsonDigits, type Parsers } from '../text-parsers.js';
import { CONVERTS, unconverted, WRAPPED_CLIENT } from '../wrapped-client.js';

type Serializers = Record<number, ((value: unknown) => string) | undefined>;

interface Options {
  readonly parsers?: Parsers | undefined;
  readonly serializers?: Serializers | undefined;
}

/** A PGlite, or a transaction of it. */
interface Handle {
  query(text: string, values?: unknown[], options?: Options): Promise<unknown>;
}

export interface PGlite extends Handle {
  readonly parsers: Parsers;
  readonly closed: boolean;
  sql(...args: unknown[]): unknown;
  transaction(run: (tx: Handle) => unknown): unknown;
}

const NAME = '@electric-sql/pglite';
const TEXT_OID = 25;

/** 0.2 and 0.3 do not know NULL in an array, and no version reads `bytea_output = 'escape'`. */
function fixedParsers(own: Parsers): Parsers {
  const fixed: Parsers = { [BYTEA_OID]: own[BYTEA_OID] && givenHex(own[BYTEA_OID]) };
  for (const [array, element] of ARRAY_OIDS) fixed[array] = arrayParser(() => fixed[element] ?? own[element]);
  return fixed;
}

/** The parser gets the answer while the lookup still has its turn, so it is in before the next statement starts. */
function lookUpTypes(handle: Handle, types: ByteaTypes): Promise<unknown> {
  return handle.query(types.lookup, [], { parsers: { [TEXT_OID]: (answer) => types.learn(answer) } }).catch(() => {});
}

/** PGlite describes every statement, and looks up a serializer for each parameter's type, in their order. */
function lateQuery(handle: Handle, planner: Planner, types: ByteaTypes): Handle['query'] {
  return (text, values = [], options = {}) => {
    const plan = planner(text, values);
    if (!plan) return handle.query(text, values, options);
    if (types.needsLookup(plan)) lookUpTypes(handle, types);
    const sent = [...values.keys()].filter((index) => values[index] !== null && values[index] !== undefined);
    let next = 0;
    const get = (_: unknown, key: PropertyKey): Serializers[number] => {
      const [oid, index] = [Number(key), sent[next++] as number];
      const [bind, own] = [plan.binds.get(index), options.serializers?.[oid]];
      if (!bind) return own;
      const isBytea = types.has(oid) ?? (plan.onlyChecks || undefined);
      if (isBytea === undefined) throw unknownType(index);
      const value = bind(isBytea);
      return isBytea || value !== values[index] ? () => storedText(value) : own;
    };
    return handle
      .query(text, values, { ...options, serializers: new Proxy<Serializers>({}, { get }) })
      .then((result) => (next === sent.length ? result : Promise.reject(unsupported(NAME, 'option serializers'))));
  };
}

function wrap(root: PGlite, handle: Handle, types: ByteaTypes): Handle {
  const members: Record<PropertyKey, unknown> = {
    __proto__: null,
    [CONVERTS]: true,
    [WRAPPED_CLIENT]: handle,
    query: lateQuery(handle, planHex, types),
    // The root's fills in the template, and calls `this.query`.
    sql: (...args: unknown[]) => root.sql.apply(wrapped, args),
  };
  if (handle === root) {
    members.transaction = (run: (tx: Handle) => unknown) => root.transaction((tx) => run(wrap(root, tx, types)));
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

export function convertPGlite(root: PGlite): object {
  return Reflect.get(root, CONVERTS) ? root : wrap(root, root, new ByteaTypes());
}

export function statementClient(root: PGlite): StatementClient<PGlite> | undefined {
  if (typeof root.query !== 'function') return undefined;
  const isTransaction = 'rollback' in root;
  if (!isTransaction) requireMembers(NAME, 'PGlite', root, { parsers: 'object' });
  const parsers = isTransaction ? undefined : fixedParsers(root.parsers);
  const types = new ByteaTypes();
  return (client, planner) => {
    const query = planner ? lateQuery(unconverted(client), planner, types) : client.query.bind(client);
    return {
      query: (text: string, values: unknown[], options: Options = {}) =>
        query(text, values, { ...options, parsers: { ...parsers, ...options.parsers } }),
    };
  };
}

export function exactPGlite(client: PGlite): PGlite {
  keepJsonDigits(client.parsers);
  for (const [oid, parser] of Object.entries(fixedParsers(client.parsers))) {
    // It installs its own parsers for arrays once it has started, which may be before this call or after it.
    Object.defineProperty(client.parsers, oid, { configurable: true, enumerable: true, get: () => parser, set() {} });
  }
  return client;
}
