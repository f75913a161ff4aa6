// `pg` binds parameters without knowing their types. Late values travel through it as markers, and when their query's
// turn comes, its `submit` first has the statement described. There is no Sync in between, so the server keeps the
// tables locked, and a pooler keeps the same server connection.
import { EvmError } from '../../types/errors.js';
import { singleton } from '../../types/singleton.js';
import { requireMembers, unsupported } from '../../types/unsupported.js';
import { type Bind, type ByteaTypes, type Plan, unknownType } from '../late-binding.js';
import { CONNECTION, type PgConnection, QUERY, queryPrototype } from './wire.js';

/** What `pg` hands the connection to: its own Query, or a cursor. A query stream has its statement in `cursor`. */
export interface Submittable {
  readonly cursor?: Submittable;
  readonly text?: string;
  readonly types?: unknown;
  name?: string | undefined;
  values?: unknown[];
  submit(connection: PgConnection): unknown;
  handleError(error: unknown, connection: PgConnection): void;
}

export interface LateStatement {
  readonly types: ByteaTypes;
  /** Whether a refusal is left in `refusal`, where it would otherwise fail the query. */
  keepsRefusal?: boolean;
  refusal?: unknown;
}

interface LateValue {
  readonly bind: Bind;
  readonly statement: LateStatement;
}

const { markers, hooked, waiting } = /* @__PURE__ */ singleton('pg late binding', () => ({
  markers: new WeakMap<object, LateValue>(),
  hooked: new WeakSet<object>(),
  /** For a connection whose statement is being described: the queries that pipeline mode has submitted since. */
  waiting: new WeakMap<PgConnection, (() => void)[]>(),
}));

/** `pg` reads the count in a description as signed, and throws where nothing can catch it. */
export const MAX_DESCRIBED = 32_767;

export function markLate(values: readonly unknown[], { binds }: Plan, statement: LateStatement): unknown[] {
  if (values.length > MAX_DESCRIBED) {
    const cause = `pg cannot ask for the types of ${values.length} parameters, and some depend on theirs`;
    const remedy = `Send at most ${MAX_DESCRIBED}, or use param(column, value) or copyInto`;
    throw new EvmError('invalid_argument', `${cause}. ${remedy}`);
  }
  return values.map((value, index) => {
    const bind = binds.get(index);
    if (!bind) return value;
    const toPostgres = (): never => {
      throw unsupported('pg', 'Query.submit');
    };
    const marker = { toPostgres, toJSON: () => value, toString: () => String(value) };
    markers.set(marker, { bind, statement });
    return marker;
  });
}

/** Replaces members of an object, and returns the undo. */
function override(target: object, members: object): () => void {
  const before = Object.fromEntries(Object.keys(members).map((key) => [key, Reflect.get(target, key)]));
  Object.assign(target, members);
  return () => void Object.assign(target, before);
}

/** Ends the query's turn with an error. An open transaction stays usable. */
function fail(query: Submittable, connection: PgConnection, error: unknown): void {
  override(query, { handleReadyForQuery: () => query.handleError(error, connection) });
  connection.sync();
}

function submitOrFail(query: Submittable, connection: PgConnection): void {
  const error = query.submit(connection);
  if (error) fail(query, connection, error);
}

function describeFirst(query: Submittable, connection: PgConnection, statement: LateStatement): void {
  const source = query.cursor ?? query;
  const values = source.values as unknown[];
  const { types } = statement;
  let oids: number[] = [];
  const isBytea = (index: number): boolean | undefined => types.has(oids[index] ?? 0);

  function finish(last: () => void): void {
    const queued = waiting.get(connection) ?? [];
    waiting.delete(connection);
    connection.removeListener('parameterDescription', onParameters);
    restore();
    last();
    for (const submit of queued) submit();
  }

  function run(): void {
    try {
      source.values = values.map((value, index) => {
        const late = markers.get(value as object);
        if (late && isBytea(index) === undefined) throw unknownType(index);
        return late ? late.bind(isBytea(index) as boolean) : value;
      });
    } catch (error) {
      statement.refusal = error;
      if (statement.keepsRefusal) connection.sync();
      else fail(query, connection, error);
      return;
    }
    submitOrFail(query, connection);
  }

  function onParameters({ dataTypeIDs }: { dataTypeIDs: number[] }): void {
    // pg reads the ids as signed.
    oids = dataTypeIDs.map((oid) => oid >>> 0);
    connection.on('rowDescription', onDescribed).on('noData', onDescribed);
  }

  function onDescribed(): void {
    connection.removeListener('rowDescription', onDescribed).removeListener('noData', onDescribed);
    if (values.some((value, index) => markers.has(value as object) && isBytea(index) === undefined)) {
      send(types.lookup, undefined, () => {
        connection.bind({});
        connection.execute({});
      });
    } else finish(run);
  }

  function send(text: string, declared: unknown, rest: () => void): void {
    connection.stream.cork?.();
    connection.parse({ text, types: declared });
    rest();
    connection.flush();
    connection.stream.uncork?.();
  }

  const { handleError } = query;
  const restore = override(query, {
    handleRowDescription(): void {},
    handleDataRow: ({ fields }: { fields: string[] }) => types.learn(String(fields[0])),
    handleCommandComplete: () => finish(run),
    handleError(error: object): void {
      // After its own error the server waits for a Sync. After a timeout of the client's it is still at work.
      if ('severity' in error) finish(() => connection.sync());
      handleError.call(query, error, connection);
    },
  });
  // A named statement would keep the types that it was first prepared with.
  source.name = undefined;
  waiting.set(connection, []);
  connection.on('parameterDescription', onParameters);
  send(source.text as string, source.types, () => connection.describe({ type: 'S' }));
}

/** Hooks one query object, or the prototype of all. A query with no markers is submitted as ever. */
export function hookSubmit(owner: Submittable): void {
  if (hooked.has(owner)) return;
  requireMembers('pg', 'Query', owner, { submit: 'function', handleError: 'function' });
  hooked.add(owner);
  const { submit } = owner;
  owner.submit = function (this: Submittable, connection): unknown {
    if (waiting.get(connection)?.push(() => submitOrFail(this, connection))) return null;
    const { values } = this.cursor ?? this;
    const late = Array.isArray(values) && markers.get(values.find((value) => markers.has(value as object)) as object);
    if (!late) return submit.call(this, connection);
    const missing = Object.keys(CONNECTION).find((key) => typeof Reflect.get(connection, key) !== 'function');
    if (missing) return unsupported('pg', `Connection.${missing}`);
    describeFirst(this, connection, late.statement);
    return null;
  };
}

/** `pg` makes the query object itself, so only the class offers a place to hook. */
export function hookQueryClass(client: object): void {
  const prototype = queryPrototype(client);
  if (!prototype) throw unsupported('pg', 'Client.Query');
  if (!hooked.has(prototype)) requireMembers('pg', 'Query', prototype, QUERY);
  hookSubmit(prototype as Submittable);
}
