import { type ExtraConfigColumn, index, type PgTableExtraConfigValue, timestamp } from 'drizzle-orm/pg-core';
import type { AbiEvent } from 'viem';
import { parseEvent } from '../../abi/event.js';
import { isWord, type Shape } from '../../abi/shape.js';
import { address, bytes, column, hash } from '../../columns/index.js';
import { fitName } from '../../columns/names.js';
import { historyIndexes } from '../../schema/history-indexes.js';
import { type LogKey, logKeyColumns, logPrimaryKey } from '../../schema/log-key.js';
import type { TableOf } from '../../schema/table-type.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { refuseNearMisses } from '../../types/option-names.js';
import { checkTableName, defineTable, type TableOptions } from '../tables/define.js';
import { type Argument, argumentsOf } from './event-decoder.js';
import type { EventOf, EventRow } from './event-row.js';
import { jsonType, type Leaf, typeOfLeaf } from './json-type.js';
import {
  TRANSACTION_FIELDS,
  type TransactionField,
  type TransactionRow,
  transactionColumns,
} from './transaction-columns.js';

declare const EVENT_TYPE: unique symbol;
const EVENT = Symbol.for('drizzle-evm.event');

/** What marks a table as an event's. The member exists as a type only. */
export interface OfEvent<Event extends AbiEvent = AbiEvent> {
  readonly [EVENT_TYPE]: Event;
}

/**
 * The Drizzle table that `eventTable` returns.
 *
 * @example
 * type Transfers = EventTable<'transfers', typeof transferEvent>;
 */
export type EventTable<Name extends string, Event extends AbiEvent, Field extends TransactionField = never> = TableOf<
  Name,
  EventRow<Event> & TransactionRow<Field>
> &
  OfEvent<Event>;

/**
 * The options of `eventTable`.
 *
 * @example
 * eventTable('swaps', SWAP, { transaction: ['from'], history: ['transactionFrom'] });
 */
export interface EventTableOptions<Row, Field extends TransactionField = TransactionField> extends TableOptions<Row> {
  /** Fields of the log's transaction or its receipt to store too, as `transactionFrom` and so on. They cost calls to the node. */
  readonly transaction?: readonly Field[] | undefined;
  /** Columns, such as `['from', 'to']`, whose latest rows should be quick to find however many there are. */
  readonly history?: readonly (keyof Row & string)[] | undefined;
}

const isLeaf = (shape: Shape): shape is Leaf => shape.kind !== 'array' && shape.kind !== 'tuple';

function argumentColumn({ column: name, shape, indexed }: Argument): { notNull(): unknown } {
  // A topic holds only the hash of anything but a single word.
  if (indexed && !isWord(shape)) return hash(name);
  if (isLeaf(shape)) return column(name, typeOfLeaf(shape));
  // A Postgres array cannot be ragged, so nested ones are JSON.
  return shape.kind === 'array' && isLeaf(shape.item)
    ? column(name, typeOfLeaf(shape.item)).array()
    : column(name, jsonType(shape));
}

/**
 * An ordinary Drizzle table for an event's logs, which `sync` fills: the log's key and position, and a checked
 * column for each argument, with an index on each indexed one.
 *
 * @example
 * export const transfers = eventTable('transfers', 'event Transfer(address indexed from, address indexed to, uint256 value)');
 */
export function eventTable<
  Name extends string,
  const Event extends string | AbiEvent,
  Field extends TransactionField = never,
>(
  name: Name,
  event: Event,
  options: EventTableOptions<EventRow<EventOf<Event>> & TransactionRow<NoInfer<Field>>, Field> = {},
): EventTable<Name, EventOf<Event>, Field> {
  checkTableName(name);
  const parsed = parseEvent(event);
  if (parsed.anonymous) {
    throw new EvmError('invalid_argument', `${parsed.name} is anonymous, so no topic tells its logs from any others`);
  }
  const args = argumentsOf(parsed);
  refuseNearMisses('eventTable', options, { transaction: 'tx includeTransaction', history: '', schema: '', extra: '' });
  const { transaction = [], history = [] } = options;
  const columns = {
    ...logKeyColumns(),
    blockHash: hash('block_hash').notNull(),
    blockTimestamp: timestamp('block_timestamp', { withTimezone: true }).notNull(),
    transactionHash: hash('transaction_hash').notNull(),
    address: address('address').notNull(),
    ...Object.fromEntries(args.map((argument) => [argument.key, argumentColumn(argument).notNull()])),
    ...(args.some(({ hasText }) => hasText) ? { rawData: bytes('raw_data') } : {}),
    ...transactionColumns(transaction, args),
  };
  const stray = Array.isArray(history) ? history.filter((key) => !Object.hasOwn(columns, key)) : [history];
  if (stray.length)
    throw new EvmError(
      'invalid_argument',
      `expected a list of ${name}'s columns as history, got ${describe(stray[0])}`,
    );
  type Columns = Record<string, ExtraConfigColumn> & Record<keyof LogKey, ExtraConfigColumn>;
  const keysOf = (t: Columns): PgTableExtraConfigValue[] => [
    logPrimaryKey(fitName(`${name}_pkey`), t),
    ...args
      .filter(({ indexed, key }) => indexed && !history.includes(key as never))
      .map(({ key, column }) => index(fitName(`${name}_${column}_idx`)).on(t[key] as ExtraConfigColumn)),
    ...historyIndexes(
      name,
      t,
      history.map((key) => t[key] as ExtraConfigColumn),
    ),
  ];
  return Object.assign(defineTable('events', name, columns, keysOf, options), {
    [EVENT]: parsed,
    [TRANSACTION_FIELDS]: transaction,
  }) as never;
}

export function eventOf(table: unknown): AbiEvent | undefined {
  return (table as { [EVENT]?: AbiEvent } | undefined)?.[EVENT];
}
