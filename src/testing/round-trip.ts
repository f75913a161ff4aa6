import { getTableName, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { mapElements } from '../columns/array-literal.js';
import { type Database, driverError } from '../drivers/database.js';
import { hasTransactions } from '../drivers/transaction.js';
import { describe, printable } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { staleCheck, verdicts } from './check-fault.js';
import { show } from './finding.js';
import { type DeclaredColumn, declaredColumns, isTable, type LiveColumn } from './live-columns.js';
import { asStored, byRelation, bySelect, type ReadPath } from './read-paths.js';
import { distinctSamples, type SampleOptions } from './samples.js';
import { missingFault, typeFault } from './type-fault.js';

export interface RoundTripOptions<Row = Record<string, unknown>> extends SampleOptions {
  /** By key, the values to send in place of a column's samples. */
  readonly values?: { readonly [Key in keyof Row]?: readonly Row[Key][] } | undefined;
}

/** Values in one statement. */
const BATCH = 200;

/** Gives the fault that it finds in these values, if any. */
type Trial = (values: readonly unknown[]) => Promise<string | undefined>;

function valuesFor(
  { type, dimensions, key, table, name }: DeclaredColumn,
  options: RoundTripOptions,
): readonly unknown[] {
  const given = options.values && Object.hasOwn(options.values, key) ? options.values[key] : undefined;
  if (given) return given;
  const scalars = distinctSamples(type, options);
  if (scalars.length === 0) {
    const remedy = `Give some as { values: { ${key}: […] } }`;
    throw new EvmError('invalid_argument', `${table}.${name}: there are no samples of ${type.name}. ${remedy}`);
  }
  if (dimensions === 0) return [...scalars, null];
  const nested = (list: unknown[], depth: number): unknown[] => (depth > 1 ? [nested(list, depth - 1)] : list);
  // Each alone, so that a failure names one.
  const lists = [...scalars.map((value) => [value]), scalars.slice(0, 8), [null, scalars[0]]];
  return [...lists.map((list) => nested(list, dimensions)), [], null];
}

/** Equal for two values just when they are the same. `typeof` too, since `toJson` takes other spellings. */
function fingerprint({ type, dimensions }: DeclaredColumn, value: unknown): string {
  const scalar = (element: unknown): string => `${typeof element} ${type.toJson(element)}`;
  if (value === null || value === undefined) return String(value);
  return dimensions ? JSON.stringify(mapElements(value, dimensions, scalar)) : scalar(value);
}

function trialsOf(db: Database, declared: DeclaredColumn, live: LiveColumn, related: ReadPath | undefined): Trial[] {
  const stored = (values: readonly unknown[]) => values.map((value) => asStored(declared, live, value));
  const reading =
    (read: ReadPath, place: string): Trial =>
    async (values) => {
      try {
        const back = await read(declared, stored(values));
        const at = values.findIndex((value, i) => fingerprint(declared, value) !== fingerprint(declared, back[i]));
        return at < 0 ? undefined : `came back${place} as ${show(back[at])}`;
      } catch (error) {
        const cause = driverError(error);
        const message = cause instanceof Error ? cause.message : String(cause);
        return `failed${place}: ${message.replace(`${getTableName(declared.column.table)}.${declared.name}: `, '')}`;
      }
    };
  const checks = live.checks.map(
    (check): Trial =>
      async (values) => {
        const passes = await verdicts(db, live.name, check, stored(values));
        return passes.includes(false)
          ? `cannot be stored: ${staleCheck(declared, check, 'refuses it').message}`
          : undefined;
      },
  );
  return [reading(bySelect(db), ''), ...checks, ...(related ? [reading(related, ' in a related row')] : [])];
}

/** A failed statement aborts the caller's transaction, if there is one. Returns what puts it back in order. */
async function holdTransaction(db: Database): Promise<{ recover(): Promise<void>; release(): Promise<void> }> {
  const savepoint = (command: string): PromiseLike<unknown> => db.execute(sql.raw(`${command} drizzle_evm_testing`));
  // Outside a transaction this fails, which tells so on every driver, also after a BEGIN sent by hand.
  const isOpen =
    hasTransactions(db) &&
    (await savepoint('savepoint').then(
      () => true,
      () => false,
    ));
  const ifOpen = (command: string) => async (): Promise<void> => {
    if (isOpen) await savepoint(command);
  };
  return { recover: ifOpen('rollback to savepoint'), release: ifOpen('release savepoint') };
}

/** Tries many values at once, and only after a failure each alone, to name the one at fault. */
async function firstFault(
  trial: Trial,
  values: readonly unknown[],
  recover: () => Promise<void>,
): Promise<string | undefined> {
  for (let start = 0; start < values.length; start += BATCH) {
    const batch = values.slice(start, start + BATCH);
    const fault = await trial(batch);
    if (fault === undefined) continue;
    await recover();
    for (const value of batch) {
      const own = await trial([value]);
      if (own !== undefined) return recover().then(() => `${show(value)} ${own}`);
    }
    return `${batch.length} values, each of which passes alone, ${fault}`;
  }
  return undefined;
}

/** Values survive in a text column on some drivers, but not as bytes or as numbers, to be compared and summed. */
function isOfAnotherKind({ type }: DeclaredColumn, { hasBaseType, elementType }: LiveColumn): boolean {
  return !hasBaseType && !(type.range && /^(smallint|integer|bigint|numeric)\b/.test(elementType));
}

async function columnFault(
  db: Database,
  declared: DeclaredColumn,
  values: readonly unknown[],
  recover: () => Promise<void>,
): Promise<string | undefined> {
  const { live } = declared;
  if (typeof live === 'string') return missingFault(live).message;
  const wrongType = typeFault(declared, live)?.message;
  if (wrongType && isOfAnotherKind(declared, live)) return `${show(values[0])} cannot be stored as it is: ${wrongType}`;
  // A domain may be NOT NULL.
  const sent = live.sqlType.startsWith(live.elementType) ? values : values.filter((value) => value !== null);
  for (const trial of trialsOf(db, declared, live, byRelation(db, declared.column.table as PgTable))) {
    const fault = await firstFault(trial, sent, recover);
    if (fault) return wrongType ? `${fault}; ${wrongType}` : fault;
  }
  return undefined;
}

/**
 * Sends samples through each EVM column, as the live table types and checks it, and reads them back by this database's
 * own driver. Rejects with the first value that fails in each column. It writes nothing.
 *
 * @example
 * test('payments keep their values', () => assertRoundTrip(db, payments));
 */
export async function assertRoundTrip<T extends PgTable>(
  db: Database,
  table: T,
  options: RoundTripOptions<T['$inferSelect']> = {},
): Promise<void> {
  if (!isTable(table)) {
    throw new EvmError('invalid_argument', `assertRoundTrip expected a Drizzle table, got ${describe(table)}`);
  }
  const columns = await declaredColumns(db, table);
  const stray = Object.keys(options.values ?? {}).find((key) => !columns.some((declared) => declared.key === key));
  if (columns.length === 0 || stray !== undefined) {
    const what = stray === undefined ? 'to test' : show(stray);
    throw new EvmError('invalid_argument', `the table ${getTableName(table)} has no EVM column ${what}`);
  }
  const planned = columns.map((declared) => ({ declared, values: valuesFor(declared, options as RoundTripOptions) }));
  const faults: string[] = [];
  const { recover, release } = await holdTransaction(db);
  try {
    for (const { declared, values } of planned) {
      const fault = await columnFault(db, declared, values, recover);
      if (fault) faults.push(printable(`${declared.table}.${declared.name}: ${fault}`));
    }
  } finally {
    await recover().then(release);
  }
  if (faults.length > 0) throw new EvmError('round_trip_failed', faults.join('\n'));
}
