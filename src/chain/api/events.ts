// Logs, selected and decoded as one event.
import type { AbiEvent } from 'viem';
import { filterTopics, parseEvent } from '../../abi/event.js';
import { type EventArgs, type EventFilterArgs, type EventSource, logDecoder } from '../../abi/log.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { attempt } from '../../types/result.js';
import type { Fields } from '../replies/fields.js';
import type { Log } from '../replies/log.js';
import type { Connection } from '../transport/connection.js';
import { addressFilter, fetchLogs, type LogRange, type LogSource, RANGE_FIELDS, rangeFilter } from './logs.js';
import { forQuery, type QueryOptions } from './query-options.js';

/**
 * A log with its event's name and arguments.
 *
 * @example
 * const blockOf = (event: EventLog) => event.blockNumber;
 */
export type EventLog<Event extends AbiEvent = AbiEvent> = Event extends AbiEvent
  ? Log & { readonly name: Event['name']; readonly args: EventArgs<Event> }
  : never;

export interface MismatchOption {
  /**
   * Takes each log that has the event's topic but does not decode as it, such as an ERC-721 `Transfer` among ERC-20
   * ones. Without it such a log is a `decode_error`.
   */
  readonly onMismatch?: ((log: Log, error: EvmError) => void) | undefined;
}

export interface EventSelection<Event extends AbiEvent> extends LogSource, MismatchOption {
  readonly args?: EventFilterArgs<Event> | undefined;
}

export interface EventQuery<Event extends AbiEvent> extends EventSelection<Event>, LogRange, QueryOptions {}

export const SELECTION_FIELDS: readonly string[] = ['address', 'args', 'onMismatch'];

/** Gives the log as an event, or nothing once `onMismatch` has had it. */
export type EventReader = (log: Log) => EventLog[];

export function castCallback<Callback>(name: string, input: unknown): Callback | undefined {
  if (input === undefined || typeof input === 'function') return input as Callback | undefined;
  throw new EvmError('invalid_argument', `expected a function as ${name}, got ${describe(input)}`);
}

export function eventReader(event: AbiEvent, handler: unknown): EventReader {
  const onMismatch = castCallback<MismatchOption['onMismatch']>('onMismatch', handler);
  const decode = logDecoder(event);
  return (log) => {
    const args = attempt(() => decode(log));
    if (args.ok) return [{ ...log, name: event.name, args: args.value as EventLog['args'] }];
    if (onMismatch) {
      onMismatch(log, args.error);
      return [];
    }
    const place = `log ${log.logIndex} of block ${log.blockNumber}, from ${log.address}`;
    throw new EvmError('decode_error', `${place}: ${args.error.message}. Pass onMismatch to set such logs aside`);
  };
}

interface Selected {
  readonly filter: { readonly address?: Hex | Hex[]; readonly topics: (Hex | Hex[] | null)[] };
  readonly read: EventReader;
}

/** The node's side of a selection, without its range, and ours. */
export function select(source: EventSource, fields: Fields): Selected {
  const event = parseEvent(source);
  const filter = { ...addressFilter(fields.address), topics: filterTopics(event, fields.args) };
  return { filter, read: eventReader(event, fields.onMismatch) };
}

export async function getEvents(connection: Connection, source: EventSource, query: unknown): Promise<EventLog[]> {
  const [chain, fields] = forQuery(connection, query, [...SELECTION_FIELDS, ...RANGE_FIELDS]);
  const { filter, read } = select(source, fields);
  return (await fetchLogs(chain, { ...filter, ...rangeFilter(fields) })).flatMap(read);
}
