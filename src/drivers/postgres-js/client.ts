// postgres.js as `evmClient` and `withEvm` hand it on.
import { isBytes } from '../../types/hex.js';
import { storedText } from '../bytea.js';
import type { StatementClient } from '../driver.js';
import { holdsHex } from '../hex-parameters.js';
import { ByteaTypes, type Planner, planHex } from '../late-binding.js';
import { CONVERTS, unconverted, WRAPPED_CLIENT } from '../wrapped-client.js';
import { type Handle, isOrdered, lateQuery, lookUpTypes, type Query } from './late-query.js';
import { fixParsers, keepingBom } from './parsers.js';

type Method = (...args: unknown[]) => unknown;

/** A lookup in front of any other statement could come before `set transaction`. */
const TAKES_PARAMETERS = /^[\s(]*(select|insert|update|delete|merge|with|values|call)\b/i;

export function convertPostgresJs(handle: Handle, types: ByteaTypes = new ByteaTypes()): Handle {
  if (Reflect.get(handle, CONVERTS)) return handle;
  function query(method: Method, args: unknown[], text: unknown, values: unknown): unknown {
    if (typeof text !== 'string' || !Array.isArray(values) || values.length === 0) return method(...args);
    const mayBindLate = types.isStale || values.some(holdsHex);
    if (mayBindLate && isOrdered(handle) && TAKES_PARAMETERS.test(text)) lookUpTypes(handle, types);
    return lateQuery(handle, () => method(...args) as Query, planHex, types);
  }
  const inScope = (arg: unknown): unknown =>
    typeof arg === 'function' ? (inner: Handle) => arg(convertPostgresJs(inner, types)) : arg;

  return new Proxy(handle, {
    apply: (_, __, args) => query(handle, args, args[0]?.raw?.[0], args.slice(1)),
    get(_, key): unknown {
      if (key === CONVERTS) return true;
      if (key === WRAPPED_CLIENT) return handle;
      const member = Reflect.get(handle, key) as Method;
      if (typeof member !== 'function') return member;
      if (key === 'unsafe' || key === 'file') return (...args: unknown[]) => query(member, args, args[0], args[1]);
      if (key === 'begin' || key === 'savepoint') return (...args: unknown[]) => member(...args.map(inScope));
      if (key !== 'reserve') return member;
      return async (...args: unknown[]) => convertPostgresJs((await member(...args)) as Handle, types);
    },
  });
}

export function statementClient(root: Handle): StatementClient<Handle> | undefined {
  // `drizzle.mock()` has a plain object for a client.
  if (typeof root !== 'function') return undefined;
  fixParsers(root);
  const types = new ByteaTypes();

  function unsafe(
    handle: Handle,
    planner: Planner | undefined,
    text: string,
    values: unknown[],
    options: object,
  ): Query {
    const plan = planner?.(text, values);
    if (!plan) return handle.unsafe(text, values, options);
    if (types.needsLookup(plan) && isOrdered(handle)) lookUpTypes(handle, types);
    // The driver would declare bytes as `bytea`, and the server then has nothing to say.
    const untyped = values.map((value, index) => (plan.binds.has(index) && isBytes(value) ? storedText(value) : value));
    const make = (): Query => handle.unsafe(text, untyped, plan.onlyChecks ? options : { ...options, prepare: false });
    return lateQuery(handle, make, () => plan, types);
  }

  return (client, planner) => ({
    options: client.options,
    unsafe: (text: string, values: unknown[] = [], options: object = {}) =>
      keepingBom(unsafe(planner ? unconverted(client) : client, planner, text, values, options)),
  });
}
