// The errors that end a round, and which of them a run retries.
import { sql } from 'drizzle-orm';
import { type Cause, type Database, driverError, hasCause, sqlState } from '../../drivers/database.js';
import { EvmError } from '../../types/errors.js';

const TRANSIENT_CODES = [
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
const TRANSIENT_MESSAGES =
  /^Connection terminated|is not queryable|timeout exceeded when trying to connect|^timeout expired|^Query read timeout/;
/** A table or a column that the database lacks. */
const MISSING_CODES = /^(42P01|42703)$/;

/** Another process did the same work first, or a table has changed. The next round starts from what is stored. */
export class StaleCursorError extends Error {}

/** A fetched block does not continue the blocks that are stored, or those fetched with it. */
export class HashMismatchError extends EvmError {
  readonly block: number;

  constructor(block: number) {
    super('invalid_block', `the node gave two different hashes for block ${block}`);
    this.block = block;
  }
}

/** What a callback of the user's threw, which ends the run as it is. */
export class CallbackError extends Error {
  readonly thrown: unknown;

  constructor(thrown: unknown) {
    super('a callback threw');
    this.thrown = thrown;
  }
}

const isTransientCause = (cause: Cause): boolean =>
  TRANSIENT_CODES.some((codes) => codes.test(sqlState(cause) ?? '')) ||
  TRANSIENT_MESSAGES.test(String(cause.message)) ||
  // While Postgres is down, its Unix socket does not exist.
  (cause.code === 'ENOENT' && cause.syscall === 'connect');

/** Whether the same work may succeed later: a node's bad answer, or a database that is away. */
export function isTransient(error: unknown): boolean {
  if (error instanceof EvmError && (error.code === 'rpc_error' || error.code === 'invalid_block')) return true;
  if (error instanceof EvmError && error.code !== 'database_error') return false;
  return hasCause(error, isTransientCause);
}

export const isLockTimeout = (error: unknown): boolean => hasCause(error, (cause) => sqlState(cause) === '55P03');

/** As between a table's DROP and its CREATE. */
export const isMissingTable = (error: unknown): boolean => hasCause(error, (cause) => sqlState(cause) === '42P01');

/** Whether what `onChange` threw is a transient failure of its transaction, and not of anything else that it talks to. */
export async function isTransientFailureOf(tx: Database, error: unknown): Promise<boolean> {
  if (!hasCause(error, isTransientCause)) return false;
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
