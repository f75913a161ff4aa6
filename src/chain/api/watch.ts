// Listens for an event by polling ranges of blocks. A subscription or an installed filter lives in the node, and
// loses events when the connection drops; a cursor of our own does not, and works on every transport.

import type { AbiEvent } from 'viem';
import type { EventSource } from '../../abi/log.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { onlyFields } from '../../types/option-names.js';
import { attempt, type Result } from '../../types/result.js';
import type { Header } from '../replies/block.js';
import { castFlag, field, Uint64 } from '../replies/fields.js';
import { canonicalLog, type NodeLog } from '../replies/log.js';
import { invalidBlock } from '../replies/values.js';
import { distinctLogs } from '../scan/distinct-logs.js';
import { LogFetcher, RECENT_BLOCKS } from '../scan/log-fetcher.js';
import { type LogFilter, logFilter } from '../scan/log-filter.js';
import { NodeClient, NodeState } from '../scan/node-client.js';
import { type Connection, limitedTo, requireOpen } from '../transport/connection.js';
import { isOutage, retryDelay, unwrapRpcError } from '../transport/failures.js';
import { Throttle } from '../transport/retry.js';
import type { BlockRef } from './block-ref.js';
import { getHeader } from './blocks.js';
import {
  castCallback,
  type EventLog,
  type EventReader,
  type EventSelection,
  SELECTION_FIELDS,
  select,
} from './events.js';
import { rangeEnd } from './logs.js';
import { castInterval, castSignal, pause, stopSignal } from './polling.js';

export interface WatchOptions<Event extends AbiEvent> extends EventSelection<Event> {
  /** The first block to report. The next one to be mined, unless given. */
  readonly fromBlock?: BlockRef | undefined;
  /** How many blocks must follow an event's own before it is reported. 0 unless given. */
  readonly confirmations?: number | bigint | undefined;
  /** In milliseconds. One second unless given. */
  readonly pollInterval?: number | undefined;
  /** Go on past a transaction for which the node has no receipt, where a block's receipts are needed as proof. */
  readonly allowMissingReceipts?: boolean | undefined;
  /** Ends the loop, with no error. */
  readonly signal?: AbortSignal | undefined;
  /** Told of each failure that the listener will try again after. What it throws ends the loop. */
  readonly onRetry?: ((error: EvmError) => void) | undefined;
}

/** The deepest reorg that can be undone. */
const KEPT_BLOCKS = 256;
const CONCURRENCY = 8;
/** A node behind a load balancer may refuse a block that its neighbour announced, but not for long. */
const MAX_REFUSALS = 5;

/** A block that has been read, with the events reported from it. Blocks between two marks had none. */
interface Mark {
  readonly number: number;
  readonly hash: Hex;
  readonly events: EventLog[];
}

interface Listener {
  readonly node: NodeState;
  readonly fetcher: LogFetcher;
  readonly filter: LogFilter;
  readonly read: EventReader;
  readonly confirmations: number;
  readonly interval: number;
  readonly stop: AbortSignal;
  readonly onRetry: ((error: EvmError) => void) | undefined;
}

interface Cursor {
  readonly start: number;
  readonly marks: Mark[];
  /** Whether old marks were let go. */
  trimmed: boolean;
  /** The head's number, while the listener is still on its way there and need not ask again. */
  behind?: number | undefined;
}

type Step =
  | { readonly kind: 'idle' }
  | { readonly kind: 'undo' }
  | { readonly kind: 'read'; readonly logs: readonly NodeLog[]; readonly end: Header; readonly caughtUp: boolean };

function nextBlock({ marks, start }: Cursor): number {
  const last = marks.at(-1);
  return last ? last.number + 1 : start;
}

/** A reorg in the middle of a fetch leaves blocks of two chains in it. */
function requireLinked(headers: ReadonlyMap<number, Header>): void {
  for (const { number, parentHash } of headers.values()) {
    const parent = headers.get(number - 1);
    if (parent && parentHash && parent.hash !== parentHash) {
      throw invalidBlock(`the node gave two different hashes for block ${parent.number}`);
    }
  }
}

/** Asks the node what comes next. Leaves the marks as they are, so that it can be tried again. */
async function pollOnce(node: NodeClient, { fetcher, filter, confirmations }: Listener, cursor: Cursor): Promise<Step> {
  const { behind } = cursor;
  cursor.behind = undefined;
  const known = behind === undefined ? [await node.header('latest')] : [];
  const head = behind ?? (known[0] as Header).number;
  const header = async (number: number): Promise<Header> => (number === head && known[0]) || node.header(number);
  const last = cursor.marks.at(-1);
  // A head that drops is a node that lags. Only another hash is a reorg.
  if (last && head < last.number) return { kind: 'idle' };
  const from = nextBlock(cursor);
  const newest = head - confirmations;
  const first = from <= newest ? await header(from) : undefined;
  if (last && (first?.parentHash ?? (await header(last.number)).hash) !== last.hash) return { kind: 'undo' };
  if (!first) return { kind: 'idle' };
  const recentFrom = head - RECENT_BLOCKS;
  const recent = from >= recentFrom;
  const to = Math.min(newest, from + fetcher.span(recent) - 1, recent ? newest : recentFrom - 1);
  const fetched = await fetcher.fetch(node, { filters: [filter], from, to, recent, known: [...known, first] });
  requireLinked(fetched.headers);
  if (fetched.to < newest) cursor.behind = head;
  const end = fetched.headers.get(fetched.to) as Header;
  return { kind: 'read', logs: fetched.logs.flat(), end, caughtUp: fetched.to === newest };
}

async function lookOnce(listener: Listener, cursor: Cursor): Promise<Step> {
  const node = new NodeClient(listener.node);
  const close = (): void => node.close();
  listener.stop.addEventListener('abort', close);
  try {
    return await pollOnce(node, listener, cursor);
  } finally {
    close();
    listener.stop.removeEventListener('abort', close);
  }
}

async function lookUntilAnswered(listener: Listener, cursor: Cursor): Promise<Step> {
  const { stop, interval, onRetry } = listener;
  for (let failures = 1, refusals = 0; !stop.aborted; failures++) {
    try {
      return await lookOnce(listener, cursor);
    } catch (error) {
      if (stop.aborted) break;
      const passing = error instanceof EvmError && (error.code === 'rpc_error' || error.code === 'invalid_block');
      if (!passing || (!isOutage(error) && ++refusals >= MAX_REFUSALS)) throw unwrapRpcError(error);
      onRetry?.(error);
      await pause(retryDelay(error, interval, failures), stop);
    }
  }
  return { kind: 'idle' };
}

function* undo(cursor: Cursor): Generator<EventLog> {
  if (cursor.trimmed && cursor.marks.length === 1) {
    const advice = 'Listen again from a block that is final';
    throw new EvmError(
      'reorg_too_deep',
      `a reorg reaches back to block ${nextBlock(cursor) - 1} or further. ${advice}`,
    );
  }
  for (const event of cursor.marks.pop()?.events.reverse() ?? []) yield { ...event, removed: true };
}

function* advance(cursor: Cursor, logs: readonly NodeLog[], end: Header, read: EventReader): Generator<EventLog> {
  const { marks } = cursor;
  const markOf = (number: number, hash: Hex): Mark => {
    if (marks.at(-1)?.number !== number) marks.push({ number, hash, events: [] });
    return marks.at(-1) as Mark;
  };
  for (const [log] of distinctLogs(logs)) {
    for (const event of read(canonicalLog(log))) {
      markOf(log.blockNumber, log.blockHash).events.push(event);
      yield event;
    }
  }
  markOf(end.number, end.hash);
  // One mark from before the kept blocks stays, as the place to read again from.
  const expired = marks.findLastIndex(({ number }) => number <= end.number - KEPT_BLOCKS);
  if (expired > 0) {
    marks.splice(0, expired);
    cursor.trimmed = true;
  }
}

async function* listen(listener: Listener, start: Promise<Result<number>>): AsyncGenerator<EventLog, void, undefined> {
  const { stop, interval, read } = listener;
  const first = await start;
  if (stop.aborted) return;
  if (!first.ok) throw first.error;
  const cursor: Cursor = { start: first.value, marks: [], trimmed: false };
  while (!stop.aborted) {
    const step = await lookUntilAnswered(listener, cursor);
    const events =
      step.kind === 'idle' ? [] : step.kind === 'undo' ? undo(cursor) : advance(cursor, step.logs, step.end, read);
    for (const event of events) {
      if (stop.aborted) return;
      yield event;
    }
    if (step.kind === 'idle' || (step.kind === 'read' && step.caughtUp)) await pause(interval, stop);
  }
}

export function watchEvents(
  chain: Connection,
  source: EventSource,
  options: unknown = {},
): AsyncGenerator<EventLog, void, undefined> {
  const own = ['fromBlock', 'confirmations', 'pollInterval', 'allowMissingReceipts', 'signal', 'onRetry'];
  const fields = onlyFields(options, [...SELECTION_FIELDS, ...own]);
  requireOpen(chain, 'watchEvents');
  const { filter, read } = select(source, fields);
  const onRetry = castCallback<Listener['onRetry']>('onRetry', fields.onRetry);
  const allowMissingReceipts = castFlag('allowMissingReceipts', fields.allowMissingReceipts);
  const listener: Listener = {
    node: new NodeState(chain, new Throttle(CONCURRENCY, (error) => onRetry?.(error)), {
      allowMissingReceipts,
      batches: false,
    }),
    // An event has no time, and one that its block's bloom leaves out could never be given later.
    fetcher: new LogFetcher({ timestamps: false, blooms: false }),
    filter: logFilter(filter.address && [filter.address].flat(), filter.topics),
    read,
    confirmations: Number(field('confirmations', Uint64.cast, fields.confirmations ?? 0)),
    interval: castInterval(fields.pollInterval),
    stop: stopSignal(chain, castSignal(fields.signal)),
    onRetry,
  };
  const from = rangeEnd(fields.fromBlock, 'fromBlock');
  // Asked for now, since a generator runs nothing until its first event is wanted.
  const start = attempt(async () => {
    if (typeof from === 'bigint') return Number(from);
    const { number } = await getHeader(limitedTo(chain, { signal: listener.stop }), { tag: from });
    return fields.fromBlock === undefined ? number + 1 : number;
  });
  return listen(listener, start);
}
