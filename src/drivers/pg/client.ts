// Wraps a `pg` pool or client. What is wrapped stays as it was for its other users.

import { singleton } from '../../types/singleton.js';
import type { Lease } from '../driver.js';
import { ByteaTypes, type Planner, planHex } from '../late-binding.js';
import { CONVERTS, WRAPPED_CLIENT } from '../wrapped-client.js';
import { hookQueryClass, hookSubmit, type LateStatement, markLate, type Submittable } from './describe.js';

type Method = (...args: unknown[]) => unknown;
type Callback = (error: unknown, ...results: unknown[]) => void;

export interface PgClient {
  /** Only a pool has it. */
  readonly totalCount?: number;
  readonly connection?: { readonly parsedStatements?: Record<string, string | undefined> };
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

/** The first argument of `query`: a config, or a query object such as a cursor. */
interface Config extends Partial<Submittable> {
  readonly callback?: unknown;
}

/** A `query` that binds late. It calls the client's own at once, with a plain config, as instrumentation expects. */
export function lateQuery(client: PgClient, planner: Planner, types: ByteaTypes): Method {
  /** Such statements run unnamed, so `pg` does not learn the text of one that is later called by its name alone. */
  const texts = new Map<string | undefined, string>();
  return (...args) => {
    const [first, second, third] = args;
    const config = (typeof first === 'string' ? { text: first } : (first ?? {})) as Config;
    const source = config.submit ? (config.cursor ?? config) : config;
    const given = Array.isArray(second) && !config.submit ? second : source.values;
    const text = source.text ?? texts.get(config.name) ?? client.connection?.parsedStatements?.[String(config.name)];
    const plan = text !== undefined && Array.isArray(given) ? planner(text, given) : undefined;
    if (!plan && text === source.text) return client.query(...args);
    if (!plan) return client.query({ ...config, text }, second, third);

    if (config.name) texts.set(config.name, text as string);
    const statement: LateStatement = { types };
    const values = markLate(given as unknown[], plan, statement);
    if (config.submit) {
      source.values = values;
      hookSubmit(config as Submittable);
      return client.query(...args);
    }
    hookQueryClass(client);
    // A refusal comes back as an empty result, since a pool closes the connection of any query that fails.
    statement.keepsRefusal = true;
    const marked = { ...config, text, name: undefined, values, callback: undefined };
    const callback = [third, second, config.callback].find((each) => typeof each === 'function') as Callback;
    if (callback) {
      const answer: Callback = (error, result) =>
        error || statement.refusal ? callback(error ?? statement.refusal) : callback(error, result);
      return client.query(marked, values, answer);
    }
    const result = client.query(marked, values) as Promise<unknown>;
    return result.then((value) => (statement.refusal ? Promise.reject(statement.refusal) : value));
  };
}

/** The pool or client, sending a `0x` string as bytes wherever the server expects `bytea`. */
export function convertPg(client: PgClient, types: ByteaTypes = new ByteaTypes()): PgClient {
  if (Reflect.get(client, CONVERTS)) return client;
  const known = singleton('converting pg clients', () => new WeakMap<PgClient, PgClient>());
  const wrapped =
    known.get(client) ??
    wrapPg(client, { [CONVERTS]: true, query: lateQuery(client, planHex, types) }, (lent) => convertPg(lent, types));
  known.set(client, wrapped);
  return wrapped;
}
