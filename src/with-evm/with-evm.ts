// Makes a second Drizzle database from a first, with our hooks in its dialect and its sessions.
import type { Query, SQL } from 'drizzle-orm';
import { withReplicas } from 'drizzle-orm/pg-core';
import { type Database, driverError } from '../drivers/database.js';
import { type AnyDriver, driverOfSession } from '../drivers/registry.js';
import { type BuildRelational, type Codecs, exactCodecs, exactRelations } from '../drizzle/relations.js';
import { speedUpRows } from '../drizzle/rows.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { singleton } from '../types/singleton.js';
import { bareValueMender, keepJsonText } from './bare-values.js';
import { type Executes, guardBatches, guardExecute } from './literal-guard.js';

const WRAPPED: unique symbol = Symbol.for('drizzle-evm.wrapped');

type Build = (source: SQL, ...rest: unknown[]) => Query;
type Transact = (run: (tx: Internals) => unknown, ...rest: unknown[]) => unknown;

interface Dialect {
  [WRAPPED]?: true;
  sqlToQuery: Build;
  /** 1.0 only: the same as a tagged template. */
  _sqlToQuery?: Build;
  /** 1.0 only. */
  codecs?: Codecs;
  /** 0.x only. */
  buildRelationalQueryWithoutPK?: BuildRelational;
}

interface Session extends Executes {
  [WRAPPED]?: true;
  client: object;
  dialect: Dialect;
  prepareQuery(query: Query, ...rest: unknown[]): { execute(...args: unknown[]): unknown };
  transaction: Transact;
}

/** A database or a transaction, as both versions have them at run time. */
interface Internals {
  readonly session: Session;
  readonly dialect: Dialect;
  transaction: Transact;
  select(): { readonly session: Session };
  readonly $primary?: Internals;
  readonly $replicas?: readonly Internals[];
  /** 1.0 only. */
  readonly $replica?: Internals;
}

function hookedDialect(own: Dialect, driver: AnyDriver, asks: boolean): Dialect {
  const dialect: Dialect = Object.create(own);
  dialect[WRAPPED] = true;
  const mend = bareValueMender(dialect, asks ? undefined : driver.name);
  for (const method of ['sqlToQuery', '_sqlToQuery'] as const) {
    const build = own[method];
    if (!build) continue;
    dialect[method] = (source, ...rest) => {
      const built = build.call(dialect, source, ...rest);
      mend(built, source);
      if (driver.encodesJsonText) keepJsonText(built, source, dialect);
      return built;
    };
  }
  if (own.buildRelationalQueryWithoutPK)
    dialect.buildRelationalQueryWithoutPK = exactRelations(own.buildRelationalQueryWithoutPK);
  if (own.codecs) dialect.codecs = exactCodecs(own.codecs);
  return dialect;
}

/** Drizzle wraps whatever its client throws, our refusals included. */
function unwrap(error: unknown): never {
  const cause = driverError(error);
  throw cause instanceof EvmError ? cause : error;
}

/** Hooks the transactions that `owner` begins. Drizzle makes each a new session, which shares only the dialect. */
function hookTransactions(owner: { transaction: Transact }, driver: AnyDriver): void {
  const { transaction } = owner;
  owner.transaction = function (run, ...rest) {
    const hooked = (tx: Internals): unknown => {
      if (!tx.dialect[WRAPPED]) return run(wrapOne(tx));
      if (!tx.session[WRAPPED]) hookSession(tx.session, driver);
      hookTransactions(tx, driver);
      return run(tx);
    };
    return transaction.call(this, hooked, ...rest);
  };
}

function hookSession(session: Session, driver: AnyDriver): void {
  const { prepareQuery } = session;
  session[WRAPPED] = true;
  session.prepareQuery = function (...args) {
    const prepared = prepareQuery.apply(this, args);
    const { execute } = prepared;
    if (driver.convert)
      prepared.execute = (...values) => Promise.resolve(execute.apply(prepared, values)).catch(unwrap);
    guardExecute(prepared, args[0].sql, this);
    speedUpRows(prepared, driver);
    return prepared;
  };
  guardBatches(session);
  hookTransactions(session, driver);
}

/** A copy of a database that runs on another session, as do the builders of its relational queries. */
function onSession(db: Internals, session: Session): Internals {
  const swaps = new Map<unknown, unknown>([
    [db.session, session],
    [db.dialect, session.dialect],
  ]);
  const copy = (value: object, inside: (key: string, member: object) => unknown = (_, member) => member): object => {
    const members = Object.entries(value).map(([key, member]) => [key, swaps.get(member) ?? inside(key, member)]);
    return Object.assign(Object.create(Object.getPrototypeOf(value)), Object.fromEntries(members));
  };
  return copy(db, (key, member) => {
    if (key === '_') return copy(member);
    return /^_?query$/.test(key) && member ? copy(member, (_, builder) => copy(builder)) : member;
  }) as Internals;
}

function wrapSession(own: Session): Session {
  if (own[WRAPPED]) return own;
  const driver = driverOfSession(own);
  const client = driver.convert?.(own.client, true);
  const dialect = hookedDialect(own.dialect, driver, client !== undefined);
  const session: Session = Object.assign(Object.create(own), { dialect, client: client ?? own.client });
  hookSession(session, driver);
  return session;
}

function wrapOne(db: Internals): Internals {
  const wrapped = onSession(db, wrapSession(db.session));
  if ('rollback' in db) hookTransactions(wrapped, driverOfSession(db.session));
  // The first release candidates of 1.0 bind this method to the database that it was made for.
  else if (Object.hasOwn(db, 'transaction')) wrapped.transaction = (...args) => wrapped.session.transaction(...args);
  return wrapped;
}

/** Keeps the user's way of choosing a replica, which 0.x shows only by the session of a select. */
function wrapReplicated(db: Internals, primary: Internals): Internals {
  const replicas = new Map(db.$replicas?.map((replica) => [replica.session, wrap(replica)]));
  const choose = (): Internals => {
    const { session } = db.$replica ?? db.select();
    // Before 0.44 the replicas are not listed.
    if (!replicas.has(session)) replicas.set(session, onSession(primary, wrapSession(session)));
    return replicas.get(session) as Internals;
  };
  return (withReplicas as unknown as (...args: unknown[]) => Internals)(wrap(primary), [...replicas.values()], choose);
}

function wrap(db: Internals): Internals {
  if (!db.$primary && db.session[WRAPPED]) return db;
  const known = singleton('withEvm databases', () => new WeakMap<Internals, Internals>());
  const wrapped = known.get(db) ?? (db.$primary ? wrapReplicated(db, db.$primary) : wrapOne(db));
  known.set(db, wrapped).set(wrapped, wrapped);
  return wrapped;
}

/**
 * The same database, in which no query misses the column: a `0x` string that Postgres takes as `bytea` arrives as
 * bytes, or the query throws before it runs. Values in related rows are exact on every driver. The database that it
 * was given stays as it was.
 *
 * @example
 * const db = withEvm(drizzle(process.env.DATABASE_URL));
 */
export function withEvm<Db extends Database>(db: Db): Db {
  const { session } = Object(db) as Partial<Internals>;
  if (typeof session?.prepareQuery !== 'function' || typeof (db as { $count?: unknown }).$count !== 'function') {
    const remedy = "For a driver's own client, use evmClient(), from 'drizzle-evm/pg'";
    throw new EvmError('invalid_argument', `withEvm expected a Drizzle database, got ${describe(db)}. ${remedy}`);
  }
  return wrap(db as unknown as Internals) as unknown as Db;
}
