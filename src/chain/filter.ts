// A filter that the node keeps.
import type { AbiEvent } from 'viem';
import type { EventSource } from '../abi/log.js';
import { Bool } from '../types/bool.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { type EventLog, SELECTION_FIELDS, select } from './events.js';
import { listOf, onlyFields } from './fields.js';
import { ask, type Log, toLog } from './replies.js';
import { type Connection, RpcError } from './rpc.js';

export interface EventFilter<Event extends AbiEvent = AbiEvent> {
  /** The node's name for the filter, as it spelled it. */
  readonly id: string;
  /** The events since the last call, or since the filter was made. `not_found` once the node has dropped it. */
  getChanges(): Promise<EventLog<Event>[]>;
  /** Whether the node still had the filter. */
  uninstall(): Promise<boolean>;
}

function castId(input: unknown): string {
  if (typeof input === 'string') return input;
  throw new EvmError('invalid_type', `expected a filter's id, got ${describe(input)}`);
}

function isGone(error: unknown): boolean {
  return error instanceof RpcError && /filter.*(not found|not exist)/i.test(error.nodeMessage);
}

export async function createEventFilter(
  chain: Connection,
  source: EventSource,
  selection: unknown = {},
): Promise<EventFilter> {
  const { filter, read } = select(source, onlyFields(selection, SELECTION_FIELDS));
  const id = await ask(chain, 'eth_newFilter', [filter], castId);
  const gone = (cause?: unknown): EvmError =>
    new EvmError('not_found', 'the filter was uninstalled, or the node dropped it for lack of use', { cause });
  let installed = true;
  // The node gives each log once, so those that came with one that throws are kept for the next call.
  let unread: Log[] = [];
  let ready: EventLog[] = [];
  return {
    id,
    async getChanges(): Promise<EventLog[]> {
      if (!installed) throw gone();
      const logs = await ask(chain, 'eth_getFilterChanges', [id], listOf(toLog)).catch((error) => {
        throw isGone(error) ? gone(error) : error;
      });
      unread = unread.concat(logs);
      for (let log = unread.shift(); log; log = unread.shift()) ready.push(...read(log));
      const events = ready;
      ready = [];
      return events;
    },
    async uninstall(): Promise<boolean> {
      const had = await ask(chain, 'eth_uninstallFilter', [id], Bool.cast).catch((error) => {
        if (isGone(error)) return false;
        throw error;
      });
      installed = false;
      return had;
    },
  };
}
