// `withEvm`. Its duties, in order: do no harm to a statement, let no value miss its EVM column, and cost little.
//
// Postgres reads a `0x` string beside a `bytea` as its characters. So this is what happens to such a parameter:
// 1. When Drizzle has built a statement, `built` below makes a `Statement` of it (statement.ts).
// 2. That looks for the parameter's target. It is the column that encoded the value, as in `eq(payer, value)`. If none
//    did, sql-uses.ts reads from the text what the value stands beside, and targets.ts finds that in the app's schema.
// 3. The target's row in cases.ts says what to do: convert the value to bytes or to the stored spelling, or throw.
// 4. With no target, the value waits until the driver has had Postgres describe the statement. It is sent as bytes if
//    its type is `bytea`, and unchanged if not. Where the statement cannot be described, it throws.
// 5. If the statement fails because a column has another type than is declared, storage-errors.ts says so.
//
// Columns with text storage are also followed through the statement. That starts in text-columns.ts.
import { whileAdopting } from '../columns/driver-values.js';
import { shownAsHex } from '../drivers/bytea.js';
import type { Database } from '../drivers/database.js';
import { planHex } from '../drivers/late-binding.js';
import { driverOfSession } from '../drivers/registry.js';
import { prepareUnnamed, showInLog, speedUpRows, withText } from '../drizzle/prepared.js';
import { decodesRows } from '../drizzle/selections.js';
import { type Hooks, hookDatabase, hooksOf, type PrepareArguments, type Session } from '../drizzle/session.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { refuseNearMisses } from '../types/option-names.js';
import { singleton } from '../types/singleton.js';
import { requireMembers } from '../types/unsupported.js';
import { Statement } from './statement.js';
import { explain } from './storage-errors.js';
import { type TextUse, textUsesIn, warnOnce } from './text-uses.js';

/**
 * The options of `withEvm`.
 *
 * @example
 * const db = withEvm(drizzle(url), { adopting: true });
 */
export interface WithEvmOptions {
  /** Lets columns with text storage work on after they have become `bytea`. Their queries are then described first. */
  readonly adopting?: boolean | undefined;
  /**
   * While adopting, called before each run of a statement that treats such a column as text, and so will throw once it
   * is `bytea`. The default warns once for each. If it throws, the statement is not sent.
   */
  readonly onTextUse?: ((use: TextUse) => void) | undefined;
}

type Mode = { readonly [Key in keyof WithEvmOptions]-?: NonNullable<WithEvmOptions[Key]> };

function hooksFor(session: Session, { adopting, onTextUse }: Mode): Hooks & Mode {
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
    onTextUse,
    needsSelections: adopting,
    built(query, source, dialect) {
      const statement = new Statement(query, source, dialect, settings);
      statements.set(query.params, statement);
      return statement.query;
    },
    prepare(given, own, prepare) {
      const [query, ...rest] = given;
      const statement = statements.get(query.params);
      const textUses = adopting && statement?.flows.length ? textUsesIn(statement, decodesRows(given)) : undefined;
      const args: PrepareArguments = textUses ? [withText(query, textUses.guard(query.sql)), ...rest] : given;
      const client = statementClient?.(own, statement ? statement.planner : planHex) ?? own;
      const prepared = statement?.isAdopting
        ? prepareUnnamed(args, (unnamed) => prepare(unnamed, client), whileAdopting)
        : prepare(args, client);
      requireMembers('drizzle-orm', 'PreparedQuery', prepared, { execute: 'function' });
      speedUpRows(prepared, driver.decodeEarly);
      showInLog(prepared, shownAsHex);
      const { execute } = prepared;
      const rethrow = (error: unknown): Promise<never> => Promise.reject(explain(error, statement, textUses?.uses));
      const run = (...values: unknown[]): unknown => Promise.resolve(execute.apply(prepared, values)).catch(rethrow);
      const reportAndRun = async (...values: unknown[]): Promise<unknown> => {
        for (const use of textUses?.uses ?? []) onTextUse(use);
        return run(...values);
      };
      prepared.execute = textUses ? reportAndRun : run;
      return prepared;
    },
  };
}

const modesOf = (db: object): (Mode | undefined)[] => hooksOf(db) as ((Hooks & Mode) | undefined)[];

/** Whether the database was wrapped with `adopting`. */
export const isAdopting = (db: object): boolean => modesOf(db)[0]?.adopting === true;

/** What is not given stays as the database has it. */
function readMode(db: object, given: WithEvmOptions): Mode {
  refuseNearMisses('withEvm', given, { adopting: 'adopt adoption', onTextUse: 'onTextUsage' });
  const { adopting = isAdopting(db), onTextUse = modesOf(db)[0]?.onTextUse ?? warnOnce } = given;
  if (typeof onTextUse !== 'function')
    throw new EvmError('invalid_argument', `withEvm expected a function as onTextUse, got ${describe(onTextUse)}`);
  if (given.onTextUse && given.adopting === undefined && !adopting)
    throw new EvmError('invalid_argument', 'withEvm calls onTextUse only while adopting. Add adopting: true');
  return { adopting, onTextUse };
}

/**
 * The same database, in which no query silently fails to match an EVM column: a `0x` string that Postgres takes as `bytea` arrives as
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
  const mode = readMode(db, Object(options));
  const { adopting, onTextUse } = mode;
  const hasMode = (each: Db): boolean =>
    modesOf(each).every((its) => its?.adopting === adopting && (!adopting || its.onTextUse === onTextUse));
  const known = singleton(`withEvm databases ${adopting}`, () => new WeakMap<object, Db>());
  const last = known.get(db);
  if (last && (!adopting || modesOf(last)[0]?.onTextUse === onTextUse)) return last;
  const wrapped = hasMode(db) ? db : hookDatabase(db, (session) => hooksFor(session, mode));
  known.set(db, wrapped);
  return wrapped;
}
