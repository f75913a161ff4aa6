// Which failures a run waits out.
import { sql } from 'drizzle-orm';
import { type Cause, type Database, driverError, hasCause, sqlState } from '../../drivers/database.js';
import { EvmError } from '../../types/errors.js';

const PASSING_CODES = [
  // Lost connections, and a server that is stopping, starting, full, or read-only after a failover.
  /^(08...|57P0[1235]|53300|25006)$/,
  // Transactions that only need another try: conflicts, and the timeouts of statements, locks and transactions.
  /^(40001|40P01|57014|55P03|25P0[34])$/,
  // The network and DNS.
  /^(ECONN[A-Z]+|EPIPE|ETIMEDOUT|E(HOST|NET)(UNREACH|DOWN)|EADDRNOTAVAIL|ENOTFOUND|EAI_[A-Z]+)$/,
  // The names that postgres.js and Bun's SQL have for a lost connection.
  /^(ERR_POSTGRES_)?(CONNECT(ION)?_[A-Z]+|(IDLE|LIFETIME)_TIMEOUT)$/,
];
/** `pg` gives these no code. */
const PASSING_MESSAGES =
  /^Connection terminated|is not queryable|timeout exceeded when trying to connect|^timeout expired|^Query read timeout/;
/** A table or a column that the database lacks. */
const MISSING_CODES = /^(42P01|42703)$/;

/** What a callback of the user's threw, which ends the run as it is. */
export class CallbackError extends Error {
  readonly thrown: unknown;

  constructor(thrown: unknown) {
    super('a callback threw');
    this.thrown = thrown;
  }
}

const isPassing = (cause: Cause): boolean =>
  PASSING_CODES.some((codes) => codes.test(sqlState(cause) ?? '')) ||
  PASSING_MESSAGES.test(String(cause.message)) ||
  // While Postgres is down, its Unix socket does not exist.
  (cause.code === 'ENOENT' && cause.syscall === 'connect');

/** Whether the same work may succeed later: a node's bad answer, or a database that is away. */
export function isTransient(error: unknown): boolean {
  if (error instanceof EvmError && (error.code === 'rpc_error' || error.code === 'invalid_block')) return true;
  if (error instanceof EvmError && error.code !== 'database_error') return false;
  return hasCause(error, isPassing);
}

export const isLockTimeout = (error: unknown): boolean => hasCause(error, (cause) => sqlState(cause) === '55P03');

/** As between a table's DROP and its CREATE. */
export const isMissingTable = (error: unknown): boolean => hasCause(error, (cause) => sqlState(cause) === '42P01');

/** Whether what `onChange` threw is a passing fault of its transaction, and not of anything else that it talks to. */
export async function isFaultOf(tx: Database, error: unknown): Promise<boolean> {
  if (!hasCause(error, isPassing)) return false;
  if (hasCause(error, (cause) => driverError(cause) !== cause || 'severity' in Object(cause))) return true;
  try {
    await tx.execute(sql`select 1`);
    return false;
  } catch {
    return true;
  }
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
