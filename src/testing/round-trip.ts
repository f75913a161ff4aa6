import { getTableName, type SQL } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { mapElements } from '../drivers/array-literal.js';
import { type Database, driverError } from '../drivers/database.js';
import { isTable } from '../drizzle/declared-tables.js';
import { describe, printable } from '../types/describe.js';
import { EvmError, toEvmError } from '../types/errors.js';
import { refuseNearMisses } from '../types/option-names.js';
import { attempt } from '../types/result.js';
import { staleCheck, verdicts } from './check-fault.js';
import { show } from './finding.js';
import { type DeclaredColumn, declaredColumns, type LiveCheck, type LiveColumn } from './live-columns.js';
import { asStored, byRelation, bySelect, isRelated, type ReadPath } from './read-paths.js';
import { distinctSamples, SAMPLE_NAMES, type SampleOptions } from './samples.js';
import { type Shield, shieldOf } from './shield.js';
import { missingFault, typeFault } from './type-fault.js';

/**
 * The options of `assertRoundTrip`.
 *
 * @example
 * await assertRoundTrip(db, payments, { values: { amount: [5n] } });
 */
export interface RoundTripOptions<Row = Record<string, unknown>> extends SampleOptions {
  /** By key, the values to send in place of a column's samples. */
  readonly values?: { readonly [Key in keyof Row]?: readonly Row[Key][] } | undefined;
}

/** Values in one statement. */
const BATCH = 200;

interface Trial {
  readonly place: string;
  /** Gives the fault that it finds in these values, if any. */
  run(db: Database, values: readonly unknown[]): Promise<string | undefined>;
}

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

/** Whether a value came back as it was sent, or in its canonical spelling. `toJson` alone takes any spelling. */
function cameBack({ type, dimensions }: DeclaredColumn, sent: unknown, back: unknown): boolean {
  const print = (it: unknown): string => `${typeof it} ${typeof it === 'string' ? it : type.toJson(it)}`;
  const printCanonical = (it: unknown): string => {
    const cast = attempt(() => [type.cast(it)]);
    return print(cast.ok ? cast.value[0] : it);
  };
  const whole = (value: unknown, scalar: typeof print): string => {
    if (value === null || value === undefined) return String(value);
    return dimensions ? JSON.stringify(mapElements(value, dimensions, scalar)) : scalar(value);
  };
  return [print, printCanonical].some((scalar) => whole(sent, scalar) === whole(back, print));
}

function trialsOf(db: Database, declared: DeclaredColumn, live: LiveColumn): Trial[] {
  const stored = (values: readonly unknown[]): SQL[] => values.map((value) => asStored(declared, live, value));
  const reading = (read: ReadPath, place: string): Trial => ({
    place,
    async run(scope, values) {
      const back = await read(scope, declared, stored(values));
      const at = values.findIndex((value, i) => !cameBack(declared, value, back[i]));
      return at < 0 ? undefined : `came back${place} as ${show(back[at])}`;
    },
  });
  const checking = (check: LiveCheck): Trial => ({
    place: ' in its check',
    async run(scope, values) {
      const passes = await verdicts(scope, live.name, check, stored(values));
      if (passes.includes(false)) return `cannot be stored: ${staleCheck(declared, check, 'refuses it').message}`;
      return undefined;
    },
  });
  const related = isRelated(db, declared.column.table) ? [reading(byRelation, ' in a related row')] : [];
  return [reading(bySelect, ''), ...live.checks.map(checking), ...related];
}

/** Tries many values at once, and only after a failure each alone, to name the one at fault. */
async function firstFault(
  shield: Shield,
  trial: Trial,
  values: readonly unknown[],
  label: string,
): Promise<string | undefined> {
  const faultOf = (some: readonly unknown[]): Promise<string | undefined> =>
    shield((scope) => trial.run(scope, some)).catch((error: unknown) => {
      const { message } = toEvmError(driverError(error));
      return `failed${trial.place}: ${message.replace(`${label}: `, '')}`;
    });
  for (let start = 0; start < values.length; start += BATCH) {
    const batch = values.slice(start, start + BATCH);
    const fault = await faultOf(batch);
    if (fault === undefined) continue;
    for (const value of batch) {
      const own = await faultOf([value]);
      if (own !== undefined) return `${show(value)} ${own}`;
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
  shield: Shield,
): Promise<string | undefined> {
  const { live } = declared;
  if (typeof live === 'string') return missingFault(live).message;
  const wrongType = typeFault(declared, live)?.message;
  if (wrongType && isOfAnotherKind(declared, live)) return `${show(values[0])} cannot be stored as it is: ${wrongType}`;
  // A domain may be NOT NULL.
  const isDomain = ![live.elementType, `${live.elementType}[]`].includes(live.sqlType);
  const sent = isDomain ? values.filter((value) => value !== null) : values;
  for (const trial of trialsOf(db, declared, live)) {
    const fault = await firstFault(shield, trial, sent, `${getTableName(declared.column.table)}.${declared.name}`);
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
  refuseNearMisses('assertRoundTrip', options, { ...SAMPLE_NAMES, values: '' });
  const columns = await declaredColumns(db, table);
  const stray = Object.keys(options.values ?? {}).find((key) => !columns.some((declared) => declared.key === key));
  if (columns.length === 0 || stray !== undefined) {
    const what = stray === undefined ? 'to test' : show(stray);
    throw new EvmError('invalid_argument', `the table ${getTableName(table)} has no EVM column ${what}`);
  }
  const planned = columns.map((declared) => ({ declared, values: valuesFor(declared, options as RoundTripOptions) }));
  const faults: string[] = [];
  const shield = await shieldOf(db);
  for (const { declared, values } of planned) {
    const fault = values.length > 0 && (await columnFault(db, declared, values, shield));
    if (fault) faults.push(printable(`${declared.table}.${declared.name}: ${fault}`));
  }
  if (faults.length > 0) throw new EvmError('round_trip_failed', faults.join('\n'));
}
