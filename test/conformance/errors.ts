import { rejectionOf } from '../support/values.js';

/** The error that a column raised while reading. Drizzle 1.0's own driver wraps it in a failed query's. */
export async function readError(pending) {
  const error = await rejectionOf(pending);
  return error.cause?.name === 'EvmError' ? error.cause : error;
}

/** The SQLSTATE behind Drizzle's error, which Bun's SQL gives as `errno`. */
export function stateOf(error) {
  // Drizzle 0.41 does not wrap it.
  const { errno, code } = error.cause ?? error;
  return errno ?? code;
}
