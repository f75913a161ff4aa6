import { type EvmError, toEvmError } from './errors.js';

/**
 * A value, or the reason why there is none.
 *
 * @example
 * const result: Result<Hex> = Address.safeCast(input);
 */
export type Result<Value> =
  | { readonly ok: true; readonly value: Value }
  | { readonly ok: false; readonly error: EvmError; readonly value?: undefined };

/**
 * Turns a throwing call, sync or async, into a `Result`. An error from outside this package becomes the
 * `cause` of an `EvmError` with the code `unexpected`.
 *
 * @example
 * const result = await attempt(() => db.insert(payments).values(row));
 * if (!result.ok) console.error(result.error.code);
 */
export function attempt(fn: () => never): Result<never>;
export function attempt<Value>(fn: () => PromiseLike<Value>): Promise<Result<Value>>;
export function attempt<Value>(fn: () => Value): Result<Value>;
export function attempt(fn: () => unknown): Result<unknown> | Promise<Result<unknown>> {
  try {
    const value = fn();
    // A Drizzle query is a thenable, not a Promise.
    const pending = typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
    return pending ? Promise.resolve(value).then(success, failure) : success(value);
  } catch (error) {
    return failure(error);
  }
}

function success(value: unknown): Result<unknown> {
  return { ok: true, value };
}

function failure(error: unknown): Result<never> {
  return { ok: false, error: toEvmError(error) };
}
