import { driverError, sqlState } from '../../drivers/database.js';
import { EvmError } from '../../types/errors.js';

/** Lost connections, a server that is stopping, starting or full, and transactions that only need another try. */
const DATABASE_CODES =
  /^(08...|57P0[123]|53300|40001|40P01|ECONN[A-Z]+|EPIPE|ETIMEDOUT|EAI_AGAIN|CONNECT(ION)?_[A-Z]+)$/;
/** `pg` gives these no code. */
const DATABASE_MESSAGES = /^Connection terminated|is not queryable|timeout exceeded when trying to connect/;
/** A table or a column that the database lacks. */
const MISSING_CODES = /^(42P01|42703)$/;

/** Whether the same work may succeed later: a node's bad answer, or a database that is away. */
export function isTransient(error: unknown): boolean {
  if (error instanceof EvmError && (error.code === 'rpc_error' || error.code === 'invalid_block')) return true;
  if (error instanceof EvmError && error.code !== 'database_error') return false;
  for (let cause = error; cause instanceof Error; cause = cause.cause) {
    if (DATABASE_CODES.test(String((cause as { code?: unknown }).code)) || DATABASE_MESSAGES.test(cause.message))
      return true;
  }
  return false;
}

/** Anything else that a round throws comes from Drizzle or a driver. */
export function asEvmError(error: unknown): EvmError {
  if (error instanceof EvmError) return error;
  const cause = driverError(error) as Error;
  const code = sqlState(error);
  const message = cause.message || `the database failed with ${code}`;
  const hint = MISSING_CODES.test(code ?? '') ? '. Has its migration run?' : '';
  return new EvmError('database_error', message + hint, { cause });
}
