// `withEvm`. Its duties, in order: do no harm to a statement, let no value miss its EVM column, and cost little.
// statement.ts decides what becomes of each value. It reads the text with sql-*.ts, and Drizzle's tree with targets.ts.
import { whileAdopting } from '../columns/driver-values.js';
import type { Database } from '../drivers/database.js';
import { planHex } from '../drivers/late-binding.js';
import { driverOfSession } from '../drivers/registry.js';
import { prepareUnnamed, speedUpRows } from '../drizzle/prepared.js';
import { type Hooks, hookDatabase, hooksOf, type Session } from '../drizzle/session.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { refuseNearMisses } from '../types/option-names.js';
import { singleton } from '../types/singleton.js';
import { requireMembers } from '../types/unsupported.js';
import { Statement } from './statement.js';
import { explain } from './storage-errors.js';

/**
 * The options of `withEvm`.
 *
 * @example
 * const db = withEvm(drizzle(url), { adopting: true });
 */
export interface WithEvmOptions {
  /** Lets columns with text storage work on after they have become `bytea`. Their queries then ask for types. */
  readonly adopting?: boolean | undefined;
}

interface EvmHooks extends Hooks {
  readonly adopting: boolean;
}

function hooksFor(session: Session, adopting: boolean): EvmHooks {
  const driver = driverOfSession(session);
  const statementClient = driver.statementClient?.(session.client);
  if (adopting && !statementClient) {
    const cause = `withEvm cannot be adopting on ${driver.name}, which cannot ask Postgres for a parameter's type`;
    throw new EvmError('invalid_argument', `${cause}. Use pg or postgres.js until the columns are converted`);
  }
  const settings = { driver, client: session.client, canDescribe: statementClient !== undefined, adopting };
  /** By the list of parameters, which Drizzle passes on as it is. */
  const statements = new WeakMap<object, Statement>();
  return {
    adopting,
    built(query, source, dialect) {
      const statement = new Statement(query, source, dialect, settings);
      statements.set(query.params, statement);
      return statement.query;
    },
    prepare(args, own, prepare) {
      const statement = statements.get(args[0].params);
      const client = statementClient?.(own, statement ? statement.planner : planHex) ?? own;
      const prepared = statement?.isAdopting
        ? prepareUnnamed(args, (unnamed) => prepare(unnamed, client), whileAdopting)
        : prepare(args, client);
      requireMembers('drizzle-orm', 'PreparedQuery', prepared, { execute: 'function' });
      speedUpRows(prepared, driver.decodeEarly);
      const { execute } = prepared;
      const rethrow = (error: unknown): Promise<never> => Promise.reject(explain(error, statement));
      prepared.execute = (...values) => Promise.resolve(execute.apply(prepared, values)).catch(rethrow);
      return prepared;
    },
  };
}

/** Whether the database was wrapped with `adopting`. */
export function isAdopting(db: object): boolean {
  return (hooksOf(db)[0] as EvmHooks | undefined)?.adopting === true;
}

/**
 * The same database, in which no query misses the column: a `0x` string that Postgres takes as `bytea` arrives as
 * bytes, or the query throws before it runs. Values in related rows are exact on every driver. The database that it
 * was given stays as it was.
 *
 * @example
 * const db = withEvm(drizzle(process.env.DATABASE_URL));
 */
export function withEvm<Db extends Database>(db: Db, options?: WithEvmOptions): Db {
  const { select, $count } = Object(db) as Record<string, unknown>;
  if (typeof select !== 'function' || typeof $count !== 'function') {
    const remedy = "For a driver's own client, use evmClient(), from 'drizzle-evm/pg'";
    throw new EvmError('invalid_argument', `withEvm expected a Drizzle database, got ${describe(db)}. ${remedy}`);
  }
  // As in `databases.map(withEvm)`, the second argument may be no options at all.
  const given: WithEvmOptions = Object(options);
  refuseNearMisses('withEvm', given, { adopting: 'adopt adoption' });
  const { adopting = isAdopting(db) } = given;
  const known = singleton(`withEvm databases ${adopting}`, () => new WeakMap<object, Db>());
  const isWrapped = (): boolean => hooksOf(db).every((hooks) => (hooks as EvmHooks | undefined)?.adopting === adopting);
  const wrapped = known.get(db) ?? (isWrapped() ? db : hookDatabase(db, (session) => hooksFor(session, adopting)));
  known.set(db, wrapped);
  return wrapped;
}
