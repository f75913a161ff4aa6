import { onlyFields, refuseNearMisses } from '../../types/option-names.js';
import type { Fields } from '../replies/fields.js';
import { type Connection, castDelay, limitedTo } from '../transport/connection.js';
import { castSignal } from './polling.js';

/** What any single query may be given. */
export interface QueryOptions {
  /** For each of its requests, in milliseconds, in place of the connection's. */
  readonly timeout?: number | undefined;
  /** Ends the query with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
}

export const QUERY_FIELDS: readonly string[] = ['timeout', 'signal'];

/** Those that a value holds, whatever else it is. */
export function queryOptionsIn(given: unknown): QueryOptions {
  if (typeof given !== 'object' || given === null) return {};
  refuseNearMisses('a query', given, { timeout: 'timeoutMs', signal: 'abortSignal' });
  const { timeout, signal } = given as QueryOptions;
  return { timeout, signal };
}

/** The chain as the query's own timeout and signal have it, and the query's other fields, which must be `known`. */
export function forQuery(
  chain: Connection,
  options: unknown = {},
  known: readonly string[] = [],
): [Connection, Fields] {
  const { timeout, signal, ...rest } = onlyFields(options, [...known, ...QUERY_FIELDS]);
  if (timeout === undefined && signal === undefined) return [chain, rest];
  const limits = {
    timeout: timeout === undefined ? undefined : castDelay('timeout', timeout),
    signal: castSignal(signal),
  };
  return [limitedTo(chain, limits), rest];
}
