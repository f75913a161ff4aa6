import { untilSettled } from '../../drivers/connection/index.js';
import type { Database } from '../../drivers/database.js';
import { CallbackError, isTransientFailureOf } from './errors.js';

interface CallbackOptions {
  /** Makes the error that ends the run from what the callback threw. */
  readonly failure?: (thrown: unknown) => unknown;
  /** Rejects with a fault of ours, for which the callback is given up. */
  readonly fault?: Promise<never>;
}

/**
 * Runs the app's code inside one of our transactions. Its `tx` throws once it has settled, so that a write which it
 * left under way cannot land after a rollback, and be made again by the next try.
 */
export function runCallback<Value>(
  tx: Database,
  callback: (tx: Database) => Value | Promise<Value>,
  options: CallbackOptions = {},
): Promise<Value> {
  const { failure = (thrown: unknown): unknown => thrown, fault } = options;
  const call = async (own: Database): Promise<Value> => callback(own);
  let isOurs = false;
  const faults = fault
    ? [
        fault.finally(() => {
          isOurs = true;
        }),
      ]
    : [];
  return untilSettled(tx, (own) => Promise.race([call(own), ...faults])).catch(async (error: unknown) => {
    throw isOurs || (await isTransientFailureOf(tx, error)) ? error : new CallbackError(failure(error));
  });
}
