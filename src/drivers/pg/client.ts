// Wraps a `pg` pool or client. What is wrapped stays as it was for its other users.

import { EvmError } from '../../types/errors.js';
import { singleton } from '../../types/singleton.js';
import type { Lease } from '../driver.js';
import { CONVERTS, hexIndexes } from '../hex-parameters.js';
import { WRAPPED_CLIENT } from '../wrapped-client.js';
import { type AskingClient, convertValues, ParameterTypes, runConverted, type Statement } from './parameters.js';

type Method = (...args: unknown[]) => unknown;
type Callback = (error: unknown, ...results: unknown[]) => void;

export interface PgClient {
  /** Only a pool has it. */
  readonly totalCount?: number;
  query: Method;
  connect(): Promise<PgClient>;
  release(error?: unknown): void;
  on(event: 'error', listener: (error: Error) => void): unknown;
  removeListener(event: 'error', listener: (error: Error) => void): unknown;
}

export const isPool = (client: PgClient): boolean => 'totalCount' in client;

/**
 * One client of a pool, or the client itself, whose connection can be lost without an unhandled event. Drizzle 0.x's
 * own `transaction` ends the process then, or leaks the client.
 */
export function lease(source: PgClient): Promise<Lease> {
  let lost: unknown;
  const onError = (error: unknown): void => {
    lost ??= error;
  };
  const hold = (client: PgClient): Lease => {
    client.on('error', onError);
    return {
      client,
      release(error): void {
        const broken = client !== source && (lost ?? error);
        if (client !== source) client.release(broken);
        // A dying connection may report more than once.
        if (!broken && !lost) client.removeListener('error', onError);
      },
    };
  };
  if (!isPool(source)) return Promise.resolve(hold(source));
  // By callback: the pool has taken its own listener off, and the error may come before a promise has settled.
  return new Promise((resolve, reject) =>
    (source.connect as Method)((error: unknown, client: PgClient) => (error ? reject(error) : resolve(hold(client)))),
  );
}

/** The pool or client with other members, and each client that it lends or becomes passed through `wrapLent`. */
export function wrapPg(client: PgClient, members: object, wrapLent: (lent: PgClient) => object): PgClient {
  const wrapped = (lent: unknown): unknown => (typeof lent === 'object' && lent ? wrapLent(lent as PgClient) : lent);
  const connect = (callback?: Callback): unknown =>
    callback
      ? (client.connect as Method)((error: unknown, lent: unknown, done: unknown) =>
          callback(error, wrapped(lent), done),
        )
      : client.connect().then(wrapped);
  const own: Record<PropertyKey, unknown> = Object.assign(
    Object.create(null),
    { connect, [WRAPPED_CLIENT]: client },
    members,
  );
  return new Proxy(client, { get: (target, key) => own[key] ?? Reflect.get(target, key) });
}

/** A query object, such as a cursor, which `pg` hands the connection to. */
interface Submittable {
  readonly cursor?: Submittable;
  readonly text: string;
  values?: readonly unknown[];
  submit?: unknown;
  handleError(error: unknown, connection: unknown): void;
}

/** A call of `query`, in any of its forms. */
interface Call {
  readonly statement: Statement;
  readonly hex: number[];
  readonly callback: Callback | undefined;
  readonly submittable: Submittable | undefined;
}

function readCall(client: object, [first, second, third]: unknown[]): Call {
  const config = (typeof first === 'string' ? { text: first } : (first ?? {})) as Submittable & Partial<Statement>;
  const submittable = typeof config.submit === 'function' ? config : undefined;
  const source = submittable?.cursor ?? config;
  const values = Array.isArray(second) && !submittable ? second : source.values;
  // A statement that is prepared already may be run by its name alone.
  const text = source.text ?? (client as Partial<AskingClient>).connection?.parsedStatements[config.name as string];
  const hex = Array.isArray(values) ? hexIndexes(text ?? '', values) : [];
  const callback = [third, second, (config as { callback?: unknown }).callback].find((it) => typeof it === 'function');
  const rest = hex.length && !submittable ? config : undefined;
  const statement = { ...rest, text, values: values ?? [], callback: undefined };
  return { statement, hex, callback: callback as Callback | undefined, submittable };
}

function answer(result: Promise<unknown>, callback: Callback | undefined): unknown {
  if (!callback) return result;
  // Outside the promise, so that what the callback throws is not taken for the statement's failure.
  result.then(
    (value) => queueMicrotask(() => callback(null, value)),
    (error: unknown) => queueMicrotask(() => callback(error)),
  );
  return undefined;
}

const converting = (): WeakMap<PgClient, PgClient> => singleton('converting pg clients', () => new WeakMap());

function convertingClient(client: PgClient, known: ParameterTypes): PgClient {
  const asking = client as unknown as AskingClient;
  /** A statement that takes several steps. Whatever is called meanwhile waits, since `pg` promises the order. */
  let last: Promise<unknown> | undefined;

  function inTurn(step: () => unknown): Promise<unknown> {
    const result = last ? last.then(step) : (step() as Promise<unknown>);
    const done = (): void => {
      if (last === settled) last = undefined;
    };
    const settled = result.then(done, done);
    last = settled;
    return result;
  }

  async function submit({ statement, hex }: Call, submittable: Submittable, args: unknown[]): Promise<void> {
    try {
      if (hex.length) (submittable.cursor ?? submittable).values = await convertValues(asking, known, statement, hex);
      client.query(...args);
    } catch (error) {
      submittable.handleError(error, asking.connection);
    }
  }

  function query(...args: unknown[]): unknown {
    const call = readCall(client, args);
    const { statement, hex, callback, submittable } = call;
    if (!hex.length && !last) return client.query(...args);
    if (submittable) {
      inTurn(() => submit(call, submittable, args));
      return submittable;
    }
    if (hex.length) {
      return answer(
        inTurn(() => runConverted(asking, known, statement, hex)),
        callback,
      );
    }
    const result = inTurn(async () => client.query(...args));
    return callback ? undefined : result;
  }

  const afterwards =
    (method: 'release' | 'end') =>
    (...args: unknown[]): unknown => {
      const call = (): unknown => (client as unknown as Record<typeof method, Method>)[method](...args);
      // A release with an error is how a caller gives up on a statement.
      return last && !(method === 'release' && args[0]) ? last.then(call) : call();
    };
  const members = { [CONVERTS]: true, query, end: afterwards('end') };
  const wrapped = wrapPg(
    client,
    'release' in client ? { ...members, release: afterwards('release') } : members,
    () => wrapped,
  );
  return wrapped;
}

function convertingPool(pool: PgClient, known: ParameterTypes): PgClient {
  async function onOneClient(statement: Statement, hex: number[]): Promise<unknown> {
    const { client, release } = await lease(pool);
    let failure: unknown;
    try {
      return await runConverted(client as AskingClient, known, statement, hex);
    } catch (error) {
      // As the pool's own `query` does, unless the refusal was ours and nothing was sent.
      if (!(error instanceof EvmError)) failure = error;
      throw error;
    } finally {
      release(failure);
    }
  }

  function query(...args: unknown[]): unknown {
    const { statement, hex, callback, submittable } = readCall(pool, args);
    if (!hex.length) return pool.query(...args);
    // The pool's own `query` then reaches our `connect`.
    return submittable ? pool.query.apply(wrapped, args) : answer(onOneClient(statement, hex), callback);
  }
  const wrapped = wrapPg(pool, { [CONVERTS]: true, query }, (client) => convertPg(client, known));
  return wrapped;
}

/** The pool or client, sending a `0x` string as bytes wherever the server expects `bytea`. */
export function convertPg(client: PgClient, known?: ParameterTypes): PgClient {
  if (Reflect.get(client, CONVERTS)) return client;
  const wrapped =
    converting().get(client) ??
    (isPool(client) ? convertingPool : convertingClient)(client, known ?? new ParameterTypes());
  converting().set(client, wrapped);
  return wrapped;
}
