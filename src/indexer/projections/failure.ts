import { driverError } from '../../drivers/database.js';
import { printable } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import type { StoredEvent } from './sources.js';

function placeOf(events: readonly StoredEvent[], culprit: StoredEvent | undefined): string {
  const [first, last] = [events[0]?.row, events.at(-1)?.row];
  const chain = `of chain ${first?.chainId}`;
  if (culprit) {
    const { blockNumber, transactionHash, logIndex } = culprit.row;
    const log = transactionHash ? `, transaction ${transactionHash}, log ${logIndex}` : '';
    return `${culprit.source} in block ${blockNumber} ${chain}${log}`;
  }
  const [from, to] = [first?.blockNumber, last?.blockNumber];
  return from === to ? `block ${from} ${chain}` : `blocks ${from} to ${to} ${chain}`;
}

/** The error for a batch that the app's code, or its rows, have failed. `culprit` is the event, where that is known. */
export function projectionFailure(
  name: string,
  events: readonly StoredEvent[],
  culprit: StoredEvent | undefined,
  cause: unknown,
): EvmError {
  const why = printable(String((driverError(cause) as Error | undefined)?.message ?? cause));
  return new EvmError('projection_failed', `the projection ${name} failed on ${placeOf(events, culprit)}: ${why}`, {
    cause,
  });
}
