// Makes whole events, as a table would give them, from the arguments that a test gives.

import { getTableColumns } from 'drizzle-orm';
import { keccak256Text } from '../../../abi/keccak.js';
import { castRow } from '../../../columns/rows/cast-row.js';
import { describe } from '../../../types/describe.js';
import { EvmError, locate } from '../../../types/errors.js';
import { onlyFields } from '../../../types/option-names.js';
import { keyOfField, NO_TRANSACTION, transactionFieldsOf } from '../../events/transaction-columns.js';
import type { StoredRow } from '../../tables/kind.js';
import type { EventTables } from '../projection.js';
import type { StoredEvent } from '../sources.js';

/** That of the contract, for a row that names none. */
const EMITTER = `0x${'c0'.repeat(20)}`;
const FIRST_TIME = Date.UTC(2024, 0, 1);
const BLOCK_MS = 12_000;

function madeUpEvent(from: EventTables, given: unknown, last: StoredRow | undefined): StoredEvent {
  const { source, row } = onlyFields(given, { source: 'table event name', row: 'args' });
  const table = typeof source === 'string' && Object.hasOwn(from, source) ? from[source] : undefined;
  if (!table)
    throw new EvmError(
      'invalid_argument',
      `expected one of ${Object.keys(from).join(', ')} as source, got ${describe(source)}`,
    );
  const columns = Object.keys(getTableColumns(table));
  const fields = onlyFields(row, columns);
  const place = castRow(table, fields, {
    only: ['chainId', 'blockNumber'] as never,
    partial: true,
  }) as Partial<StoredRow>;
  const { chainId = last?.chainId ?? 1n, blockNumber = (last?.blockNumber ?? 0n) + 1n } = place;
  const isSameBlock = chainId === last?.chainId && blockNumber === last.blockNumber;
  // A block's own row has no place among its logs.
  const logIndex = isSameBlock ? ((last.logIndex as bigint | undefined) ?? -1n) + 1n : 0n;
  const lastTime = (last?.blockTimestamp as Date | undefined)?.getTime() ?? FIRST_TIME - BLOCK_MS;
  const defaults: Record<string, unknown> = {
    chainId,
    blockNumber,
    transactionIndex: (isSameBlock ? last.transactionIndex : undefined) ?? 0n,
    logIndex,
    occurrence: 0n,
    blockHash: keccak256Text(`block ${chainId} ${blockNumber}`),
    blockTimestamp: new Date(lastTime + BLOCK_MS * Number(blockNumber - (last?.blockNumber ?? blockNumber - 1n))),
    transactionHash: keccak256Text(`transaction ${chainId} ${blockNumber}`),
    address: EMITTER,
    ...Object.fromEntries(transactionFieldsOf(table).map((field) => [keyOfField(field), NO_TRANSACTION[field]])),
  };
  const cast: Record<string, unknown> = castRow(
    table,
    Object.fromEntries(columns.map((key) => [key, fields[key] === undefined ? defaults[key] : fields[key]])),
  );
  if (!(cast.blockTimestamp instanceof Date))
    throw new EvmError('invalid_type', `expected a Date as blockTimestamp, got ${describe(cast.blockTimestamp)}`);
  return {
    source: source as string,
    row: Object.fromEntries(columns.map((key) => [key, cast[key] ?? null])) as StoredRow,
  };
}

/** By default each is in the block after the one before, 12 seconds later, on chain 1. */
export function madeUpEvents(from: EventTables, given: Iterable<unknown>): StoredEvent[] {
  if (typeof given?.[Symbol.iterator] !== 'function')
    throw new EvmError('invalid_argument', `replay expected a list of events, got ${describe(given)}`);
  const events: StoredEvent[] = [];
  for (const each of given) {
    try {
      events.push(madeUpEvent(from, each, events.at(-1)?.row));
    } catch (error) {
      throw locate(error, `events[${events.length}]`);
    }
  }
  return events;
}
