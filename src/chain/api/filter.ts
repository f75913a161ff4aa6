// A filter that the node keeps.
import type { AbiEvent } from 'viem';
import type { EventSource } from '../../abi/log.js';
import { encodeQuantity } from '../../abi/quantity.js';
import { Bool } from '../../types/bool.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { onlyFields } from '../../types/option-names.js';
import { type Fields, listOf } from '../replies/fields.js';
import { type Log, toLog } from '../replies/log.js';
import { type Connection, pinned, RpcError, request } from '../transport/connection.js';
import type { BlockRef } from './block-ref.js';
import { getBlockNumber, getHeader } from './blocks.js';
import { type EventLog, type EventSelection, SELECTION_FIELDS, select } from './events.js';
import { fetchLogs, rangeEnd } from './logs.js';

export interface FilterOptions<Event extends AbiEvent> extends EventSelection<Event> {
  /** The first block, whose events come with the first changes if it is mined. The next to be mined, unless given. */
  readonly fromBlock?: BlockRef | undefined;
  /** The last block. None, unless given as other than `'latest'`. */
  readonly toBlock?: BlockRef | undefined;
}

/**
 * A filter that is installed in the node.
 *
 * @example
 * const events = await (await chain.createEventFilter(Transfer)).getChanges();
 */
export interface EventFilter<Event extends AbiEvent = AbiEvent> {
  /** The node's name for the filter, as it spelled it. */
  readonly id: string;
  /** The events since the last call, or from the filter's first block. `not_found` once the node has dropped it. */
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

interface Range {
  readonly from: bigint;
  readonly to: bigint | undefined;
}

async function rangeOf(chain: Connection, { fromBlock, toBlock }: Fields): Promise<Range | undefined> {
  const [first, last] = [rangeEnd(fromBlock, 'fromBlock'), rangeEnd(toBlock, 'toBlock')];
  if (fromBlock === undefined && last === 'latest') return undefined;
  const numberOf = async (end: typeof first): Promise<bigint> =>
    typeof end === 'bigint' ? end : BigInt((await getHeader(chain, { tag: end })).number);
  const from = fromBlock === undefined ? (await getBlockNumber(chain)) + 1n : await numberOf(first);
  const to = last === 'latest' ? undefined : await numberOf(last);
  if (to === undefined || from <= to) return { from, to };
  const start = fromBlock === undefined ? `the next block, ${from},` : from;
  throw new EvmError('invalid_argument', `expected fromBlock to be at most toBlock, got ${start} and ${to}`);
}

/** Asked for by themselves, as most nodes collect only what is mined after a filter is installed. */
async function minedLogs(chain: Connection, filter: object, { from, to }: Range): Promise<Log[]> {
  const head = await getBlockNumber(chain);
  if (from > head) return [];
  const last = to !== undefined && to < head ? to : head;
  return fetchLogs(chain, { ...filter, fromBlock: encodeQuantity(from), toBlock: encodeQuantity(last) });
}

const keyOf = (log: Log): string => `${log.blockHash} ${log.transactionIndex} ${log.logIndex}`;

export async function createEventFilter(
  connection: Connection,
  source: EventSource,
  selection: unknown = {},
): Promise<EventFilter> {
  const fields = onlyFields(selection, [...SELECTION_FIELDS, 'fromBlock', 'toBlock']);
  const { filter, read } = select(source, fields);
  const chain = await pinned(connection);
  const range = await rangeOf(chain, fields);
  // The range is kept here: one node refuses a first block that is not mined yet, another ignores the last.
  const id = await request(chain, 'eth_newFilter', [filter], castId);
  // After the filter is installed, so that no block falls between the two. Some may then come from both.
  const mined = range
    ? await minedLogs(chain, filter, range).catch(async (error) => {
        await request(chain, 'eth_uninstallFilter', [id]).catch(() => {});
        throw error;
      })
    : [];
  const given = new Set(mined.map(keyOf));
  const isNew = (log: Log): boolean => {
    if (range && (log.blockNumber < range.from || log.blockNumber > (range.to ?? log.blockNumber))) return false;
    if (log.removed) given.delete(keyOf(log));
    return !given.has(keyOf(log));
  };
  const gone = (cause?: unknown): EvmError =>
    new EvmError('not_found', 'the filter was uninstalled, or the node dropped it for lack of use', { cause });
  let installed = true;
  // The node gives each log once, so those that came with one that throws are kept for the next call.
  let unread = mined;
  let ready: EventLog[] = [];
  return {
    id,
    async getChanges(): Promise<EventLog[]> {
      if (!installed) throw gone();
      const logs = await request(chain, 'eth_getFilterChanges', [id], listOf(toLog)).catch((error) => {
        throw isGone(error) ? gone(error) : error;
      });
      unread = unread.concat(logs.filter(isNew));
      for (let log = unread.shift(); log; log = unread.shift()) ready.push(...read(log));
      const events = ready;
      ready = [];
      return events;
    },
    async uninstall(): Promise<boolean> {
      const had = await request(chain, 'eth_uninstallFilter', [id], Bool.cast).catch((error) => {
        if (isGone(error)) return false;
        throw error;
      });
      installed = false;
      return had;
    },
  };
}
