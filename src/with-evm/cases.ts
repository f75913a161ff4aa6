// What becomes of a value, by what it stands beside: one row for each kind of target in targets.ts.
import type { Column } from 'drizzle-orm';
import { type Bind, bindHex } from '../drivers/late-binding.js';
import { specOf } from '../drizzle/column.js';
import { isPending } from '../drizzle/tree.js';
import { EvmError } from '../types/errors.js';
import { type Convert, locating, toBytes, toGuessedText, toHexText, toStoredText } from './conversions.js';
import { refuseAsBytes, refuseCastToBytea, refuseCastToText, refuseMisspelt, refuseUndescribed } from './refusals.js';
import { byteaNowError, stillTextError } from './storage-errors.js';
import type { Target } from './targets.js';

interface Case {
  /** Gives the value to send, or throws. Skipped where the column has encoded the value, as in `eq(payer, value)`. */
  readonly convert?: Convert;
  /** How the parameter is sent. `undefined` passes it on to its next target, and in the end to the row `unknown`. */
  send(target: Target, context: Context): Sending | undefined;
  /** A `'0x…'` in the text cannot be converted. This throws if it is sure to miss, and may give it a cast. */
  readonly literal?: (target: Target, text: string, convert?: Convert) => string | undefined;
}

const asItIs = (): Sending => ({});

export const CASES: Record<Target['kind'], Case> = {
  'bytea column': { convert: toBytes, send: asBytes, literal: refuseAsBytes },
  'bytea column, by its name': { send: asBytesOnceDescribed, literal: refuseAsBytes },
  'bytea column, by a guess': { send: () => undefined, literal: castToText },
  'text column': { convert: toStoredText, send: asText, literal: castIfSpeltRight },
  'text column, by a guess': { convert: toGuessedText, send: asTextOrBytes, literal: castIfSpeltRight },
  toHex: { convert: toHexText, send: asItIs, literal: refuseMisspelt },
  'plain bytea column': { convert: toBytes, send: asItIs },
  'bytea expression': { convert: toBytes, send: asItIs, literal: refuseAsBytes },
  'bytea cast to text': { convert: refuseCastToText, send: asItIs, literal: refuseMisspelt },
  'text cast to bytea': { convert: refuseCastToBytea, send: asItIs },
  'other type': { send: asItIs },
  unknown: { send: asDescribed },
};

export interface Context {
  readonly text: string;
  readonly adopting: boolean;
  /** Why the driver cannot have Postgres describe the statement, if it cannot. */
  readonly cannotDescribe: string | undefined;
}

export interface Sending {
  readonly cast?: string | undefined;
  /** What makes the statement fail if the column has another type than is declared: a cast, or the driver. */
  readonly checkedBy?: 'cast' | 'driver';
  /** What to send once Postgres has described the statement; `undefined` where the type makes no difference. */
  readonly late?: (value: unknown) => Bind | undefined;
  /** Gives the value back, or throws. */
  readonly validate?: (value: unknown) => unknown;
}

/** The driver can check only a value right beside the column. `param` and `anyOf` have a cast, which checks them. */
function asBytes({ form }: Target): Sending {
  return form === 'direct' ? { checkedBy: 'driver' } : { checkedBy: 'cast', cast: form && 'bytea[]' };
}

/** A bare name may mean another column, so the value is converted only once Postgres has confirmed its type. */
function asBytesOnceDescribed(target: Target, { cannotDescribe }: Context): Sending | undefined {
  const onText = (): never => raise(stillTextError(target.column as Column));
  return cannotDescribe ? undefined : onceDescribed(locating(target, toBytes), onText);
}

/** `0x` text must not reach a `bytea` as its characters. A cast prevents that, and so does describing the statement. */
function asText(target: Target, context: Context): Sending {
  if (context.adopting) return asTextOrBytes(target, context);
  if (target.form === 'list') return { cast: 'varchar[]', checkedBy: 'cast' };
  // Arrays of `text` and of `varchar` do not mix, so the statement is described where that is possible.
  if (context.cannotDescribe || !(isArray(target) || target.inArray)) return withTextCast(target);
  return onceDescribed(() => raise(byteaNowError(target.column as Column)));
}

function asTextOrBytes(target: Target, { adopting, cannotDescribe }: Context): Sending {
  if (!cannotDescribe) return onceDescribed(locating(target, toBytes));
  if (adopting) throw new EvmError('invalid_argument', `withEvm cannot be adopting here: ${cannotDescribe}`);
  return withTextCast(target);
}

/** A `0x` string that Postgres takes as `bytea` means its bytes. What the app's own type has encoded is never refused. */
function asDescribed({ column, index }: Target, { text, cannotDescribe }: Context): Sending {
  if (!cannotDescribe) return { late: (value) => bindHex(text, index, value) };
  return column ? {} : { validate: (value) => refuseUndescribed(value, index, cannotDescribe) };
}

/** `varchar` keeps the index of a `text`, `varchar` or `char` column. */
function withTextCast(target: Target): Sending {
  return { cast: target.inArray ? undefined : isArray(target) ? 'text[]' : 'varchar', checkedBy: 'cast' };
}

function onceDescribed(onBytea: (value: unknown) => unknown, onOther: typeof onBytea = (value) => value): Sending {
  return { late: (value) => (mayMatter(value) ? (isBytea) => (isBytea ? onBytea : onOther)(value) : undefined) };
}

/** Makes Postgres refuse the literal if its column turns out to be `bytea`. */
function castToText({ inArray }: Target, text: string): string {
  return (inArray ? 'text' : 'varchar') + (text[0] === '{' ? '[]' : '');
}

function castIfSpeltRight(target: Target, text: string, convert?: Convert): string {
  return refuseMisspelt(target, text, convert) ?? castToText(target, text);
}

const isArray = ({ column }: Target): boolean => Boolean(specOf(column as Column)?.dimensions);

/** NULL, bytes and dates mean the same whatever they stand beside. */
export const mayMatter = (value: unknown): boolean =>
  typeof value === 'object' ? Array.isArray(value) || isPending(value) : value !== undefined;

export function raise(error: unknown): never {
  throw error;
}
