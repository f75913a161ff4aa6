import { singleton } from './singleton.js';

/**
 * Why a call failed. A code keeps its meaning from release to release; a message may be reworded.
 *
 * @example
 * const statuses: Partial<Record<EvmErrorCode, number>> = { not_found: 404 };
 */
export type EvmErrorCode =
  // Values
  | 'invalid_type'
  | 'invalid_length'
  | 'invalid_characters'
  | 'invalid_checksum'
  | 'out_of_range'
  | 'precision_lost'
  | 'missing_value'
  // Any layer
  | 'invalid_argument'
  | 'missing_dependency'
  | 'unsupported'
  | 'not_found'
  | 'unexpected'
  // ABI coding, nodes and signing
  | 'invalid_hex'
  | 'encode_error'
  | 'decode_error'
  | 'rpc_error'
  | 'reverted'
  | 'wrong_chain'
  | 'invalid_private_key'
  | 'sign_error'
  // Databases
  | 'database_error'
  | 'audit_failed'
  | 'convert_blocked'
  | 'lock_timeout'
  | 'round_trip_failed'
  // Indexing
  | 'invalid_file'
  | 'invalid_block'
  | 'block_conflict'
  | 'reorg_too_deep'
  | 'history_pruned'
  | 'projection_failed'
  | 'projection_outdated'
  | 'unauthorized';

/**
 * One bad field of a row.
 *
 * @example
 * const line = ({ field, message }: FieldIssue) => `${field}: ${message}`;
 */
export interface FieldIssue {
  /** The column's key in the schema. */
  readonly field: string;
  /** The key, then the indexes of a bad element of an array: `['signers', 1]`. */
  readonly path: readonly [string, ...number[]];
  readonly code: EvmErrorCode;
  readonly message: string;
}

/**
 * Every error that this package throws.
 *
 * @example
 * if (error instanceof EvmError && error.code === 'invalid_checksum') askAgain();
 */
export class EvmError extends Error {
  override readonly name: string = 'EvmError';
  declare readonly code: EvmErrorCode;
  /** From `castRow`: every bad field. `code` is that of the first. */
  declare readonly issues?: readonly FieldIssue[];
  /** The column that refused a value, as `'payments.payer'`. */
  declare readonly column?: string;
  /** With `column`: `'cast'` for a value on its way in, and `'load'` for one that is stored. */
  declare readonly during?: 'cast' | 'load';

  constructor(code: EvmErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

// An app that both imports and requires this package must see one class.
// @ts-expect-error: JavaScript lets a class be reassigned.
EvmError = singleton('EvmError', () => EvmError);

/** The same error with the place where it happened in front, such as `payments.payer` or `row 7`. */
export function locate(error: unknown, place: string): EvmError {
  const { code, message, cause, column, during } = toEvmError(error);
  const located = new EvmError(code, `${place}: ${message}`, cause === undefined ? undefined : { cause });
  return column === undefined ? located : Object.assign(located, { column, during });
}

export function toEvmError(error: unknown): EvmError {
  if (error instanceof EvmError) return error;
  return new EvmError('unexpected', error instanceof Error ? error.message : String(error), { cause: error });
}
