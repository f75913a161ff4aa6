import { describe } from './describe.js';
import { EvmError } from './errors.js';

/** The most that Postgres holds in an `int4`, and that Node takes as a timer's delay. */
export const MAX_INT32: number = 2 ** 31 - 1;

/** A numeric option, checked against its range. */
export function wholeNumber(
  name: string,
  input: unknown,
  least: number = 0,
  most: number = Number.MAX_SAFE_INTEGER,
): number {
  const value = typeof input === 'bigint' ? Number(input) : input;
  if (Number.isSafeInteger(value) && (value as number) >= least && (value as number) <= most) return value as number;
  const range = most === Number.MAX_SAFE_INTEGER ? `${least} or more` : `${least} to ${most}`;
  throw new EvmError('invalid_argument', `expected a whole number, ${range}, as ${name}, got ${describe(input)}`);
}
