// postgres.js has a statement described before it binds untyped parameters, and reads their values only then. So a
// late value is a getter in the query's list of parameters, and the driver sends what it would have sent anyway.
import { requireMembers, unsupported } from '../../types/unsupported.js';
import { type ByteaTypes, type Planner, unknownType } from '../late-binding.js';

export interface Query extends PromiseLike<unknown> {
  readonly executed: boolean;
  readonly onlyDescribe?: boolean;
  /** Version 3. */
  readonly string?: string;
  readonly statement?: { readonly types: readonly number[] } | null;
  /** Version 4. */
  build?(): { readonly text: string; readonly values: unknown[]; readonly oids: readonly number[] };
  readonly wire?: {
    readonly statement?: { readonly name?: string; readonly seen?: { readonly params?: readonly number[] } };
  };
  resolve(result: unknown): void;
  reject(error: unknown): void;
  values(): Query;
  raw(): PromiseLike<unknown>;
  forEach(onRow: (row: string[]) => void): Promise<unknown>;
}

/** A client, a transaction of it or a reserved connection. */
export interface Handle {
  (...args: unknown[]): unknown;
  unsafe(text: string, ...rest: unknown[]): Query;
  /** On version 3, only the client itself has them. */
  readonly options?: {
    readonly max: number;
    /** Version 3 marks its array parsers, and gives those the text without its first character. */
    readonly parsers: Record<number, (((text: string) => unknown) & { array?: boolean }) | undefined>;
  };
  /** Came with version 4. */
  readonly batch?: unknown;
  readonly savepoint?: unknown;
  readonly release?: unknown;
}

const NAME = 'postgres';
const ignore = (): void => {};

/** Whether its statements run in the order of their calls. */
export const isOrdered = (handle: Handle): boolean =>
  Boolean(handle.savepoint ?? handle.release) || Number(handle.options?.max) === 1;

/** `forEach` gets the row as it is read, so the answer is in before the description of the next statement. */
export function lookUpTypes(handle: Handle, types: ByteaTypes): Promise<unknown> {
  const query = handle.unsafe(types.lookup, [], { simple: Boolean(handle.batch) }).values();
  return query.forEach(([answer]) => void types.learn(answer as string)).catch(ignore);
}

type Install = (text: string, values: unknown[], oidAt: (index: number) => number | undefined) => void;

/** Calls `install` once the driver has made the query's text and its list of parameters. */
function onBuild(query: Query, install: Install): void {
  const { build } = query;
  if (build) {
    if (!('wire' in query)) throw unsupported(NAME, 'Query.wire');
    let last: unknown;
    let wire: Query['wire'];
    let earlier: unknown;
    // It remembers the types of a text's last run. Those count only for a statement that it has prepared with them.
    Object.defineProperty(query, 'wire', {
      get: () => wire,
      set(given: Query['wire']): void {
        [wire, earlier] = [given, given?.statement?.seen?.params];
      },
    });
    const described = (): readonly number[] | undefined => {
      const { name, seen } = wire?.statement ?? {};
      return name || seen?.params !== earlier ? seen?.params : undefined;
    };
    query.build = () => {
      const built = build.call(query);
      if (built !== last) install(built.text, built.values, (at) => built.oids[at] || described()?.[at]);
      last = built;
      return built;
    };
    return;
  }
  if (!('statement' in query) || 'wire' in query) throw unsupported(NAME, 'Query.statement or Query.build');
  let parameters: unknown[] | undefined;
  Object.defineProperty(query, 'parameters', {
    get: () => parameters,
    set(given: unknown[]): void {
      if (given === parameters) return;
      // A copy, since the driver hands its own list to the app's `debug`.
      parameters = [...given];
      install(query.string as string, parameters, (at) => query.statement?.types[at]);
    },
  });
}

/** What is read before the type is known. The driver only counts such values; if it ever sent one, it would throw. */
const UNBOUND: object = { toJSON: refuseUnbound, [Symbol.toPrimitive]: refuseUnbound };

function refuseUnbound(): never {
  throw unsupported(NAME, 'description of a statement');
}

/** How the caller has asked for the rows. */
const SETTINGS = ['options', 'isRaw', 'forEachFn', 'cursorFn', 'cursorRows', 'untransformed', 'ownParsers'];

/**
 * Makes a query that binds late. If it meets a type that is not known yet, nothing has run: on a pool, where no order
 * is promised, the type is looked up and the query made again. On one connection the lookup must have gone ahead.
 */
export function lateQuery(
  handle: Handle,
  make: () => Query,
  planner: Planner,
  types: ByteaTypes,
  mayRetry = true,
): Query {
  const query = make();
  requireMembers(NAME, 'Query', query, { resolve: 'function', reject: 'function', executed: 'boolean' });
  let stage: 'made' | 'planned' | 'bound' | 'unknown type' | 'retried' = 'made';
  onBuild(query, (text, values, oidAt) => {
    const plan = planner(text, [...values]);
    stage = plan ? 'planned' : 'bound';
    for (const [index, bind] of plan?.binds ?? []) {
      const given = values[index];
      const get = (): unknown => {
        const oid = oidAt(index);
        if (!oid) return query.executed ? UNBOUND : given;
        const isBytea = types.has(oid) ?? (plan?.onlyChecks || undefined);
        stage = isBytea === undefined ? 'unknown type' : 'bound';
        if (isBytea === undefined) throw unknownType(index);
        return bind(isBytea);
      };
      Object.defineProperty(values, index, { get, set: ignore });
    }
  });

  const [resolve, reject] = [query.resolve.bind(query), query.reject.bind(query)];
  query.resolve = (result) => {
    // Version 3 also resolves a query that it has rejected.
    if (stage === 'retried') return;
    if (stage === 'bound' || query.onlyDescribe) resolve(result);
    else reject(unsupported(NAME, 'list of parameters'));
  };
  query.reject = (error) => {
    if (stage === 'retried') return;
    if (stage !== 'unknown type' || !mayRetry || isOrdered(handle)) return reject(error);
    stage = 'retried';
    const settings = Object.fromEntries(Object.entries(query).filter(([key]) => SETTINGS.includes(key)));
    const again = (): Query => Object.assign(lateQuery(handle, make, planner, types, false), settings);
    lookUpTypes(handle, types).then(again).then(resolve, reject);
  };
  return query;
}
