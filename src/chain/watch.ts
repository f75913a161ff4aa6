// Listens for an event by polling ranges of blocks. A subscription or an installed filter lives in the node, and
// loses events when the connection drops; a cursor of our own does not, and works on every transport.
import type { AbiEvent } from 'viem';
import type { EventSource } from '../abi/log.js';
import { encodeQuantity } from '../abi/quantity.js';
import { EvmError } from '../types/errors.js';
import type { Hex } from '../types/hex.js';
import { attempt, type Result } from '../types/result.js';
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
import { field, onlyFields, Uint64 } from './fields.js';
import { fetchLogs, rangeEnd } from './logs.js';
import { castInterval, castSignal, isOutage, pause, retryDelay, stopSignal } from './polling.js';
import type { Block, Log } from './replies.js';
import { type Connection, RpcError, requireOpen } from './rpc.js';

export interface WatchOptions<Event extends AbiEvent> extends EventSelection<Event> {
  /** The first block to report. The next one to be mined, unless given. */
  readonly fromBlock?: BlockRef | undefined;
  /** How many blocks must follow an event's own before it is reported. 0 unless given. */
  readonly confirmations?: number | bigint | undefined;
  /** In milliseconds. One second unless given. */
  readonly pollInterval?: number | undefined;
  /** Ends the loop, with no error. */
  readonly signal?: AbortSignal | undefined;
  /** Told of each failure that the listener will try again after. What it throws ends the loop. */
  readonly onRetry?: ((error: EvmError) => void) | undefined;
}

/** The deepest reorg that can be undone. */
const KEPT_BLOCKS = 256n;
/** The most blocks in one `eth_getLogs`. */
const MAX_SPAN = 2000n;
/** A node behind a load balancer may refuse a block that its neighbour announced, but not for long. */
const MAX_REFUSALS = 5;

/** A block that has been read, with the events reported from it. Blocks between two marks had none. */
interface Mark {
  readonly number: bigint;
  readonly hash: Hex;
  readonly events: EventLog[];
}

interface Listener {
  readonly chain: Connection;
  readonly filter: object;
  readonly read: EventReader;
  readonly confirmations: bigint;
  readonly interval: number;
  readonly stop: AbortSignal;
  readonly onRetry: ((error: EvmError) => void) | undefined;
}

interface Cursor {
  readonly start: bigint;
  readonly marks: Mark[];
  /** Whether old marks were let go. */
  trimmed: boolean;
  span: bigint;
}

type Step =
  | { readonly kind: 'idle' }
  | { readonly kind: 'undo' }
  | { readonly kind: 'read'; readonly logs: Log[]; readonly end: Block; readonly caughtUp: boolean };

function nextBlock({ marks, start }: Cursor): bigint {
  const last = marks.at(-1);
  return last ? last.number + 1n : start;
}

/** Asks the node what comes next. Changes nothing but the span, so that it can be tried again. */
async function look(listener: Listener, cursor: Cursor): Promise<Step> {
  const { chain, filter, confirmations, stop } = listener;
  const head = await getHeader(chain, { tag: 'latest' }, stop);
  const header = async (number: bigint): Promise<Block> =>
    number === head.number ? head : getHeader(chain, { number }, stop);
  const last = cursor.marks.at(-1);
  // A head that drops is a node that lags. Only another hash is a reorg.
  if (last && head.number < last.number) return { kind: 'idle' };
  const from = nextBlock(cursor);
  const newest = head.number - confirmations;
  const to = from + cursor.span <= newest ? from + cursor.span - 1n : newest;
  // The end is read before the check and the logs, so that a reorg in between shows at the next look.
  const end = to >= from ? await header(to) : undefined;
  if (last) {
    const hash = end?.number === from ? end.parentHash : (await header(last.number)).hash;
    if (hash !== last.hash) return { kind: 'undo' };
  }
  if (!end) return { kind: 'idle' };
  // A node that lacks the block refuses its hash, where it might answer its number with no logs.
  const range =
    to === from ? { blockHash: end.hash } : { fromBlock: encodeQuantity(from), toBlock: encodeQuantity(to) };
  try {
    const logs = await fetchLogs(chain, { ...filter, ...range }, stop);
    if (cursor.span < MAX_SPAN) cursor.span += cursor.span / 8n || 1n;
    if (cursor.span > MAX_SPAN) cursor.span = MAX_SPAN;
    return { kind: 'read', logs: logs.filter((log) => !log.removed), end, caughtUp: to === newest };
  } catch (error) {
    // Limits on range and size come under too many codes to list, so whatever is not an outage may be one.
    const mayBeLimit = error instanceof RpcError && (error.kind === 'timeout' || !isOutage(error));
    if (!mayBeLimit || to === from) throw error;
    cursor.span = (to - from + 1n) / 2n;
    return look(listener, cursor);
  }
}

async function lookUntilAnswered(listener: Listener, cursor: Cursor): Promise<Step> {
  for (let failures = 1, refusals = 0; ; failures++) {
    const step = await attempt(() => look(listener, cursor));
    if (step.ok) return step.value;
    if (listener.stop.aborted) return { kind: 'idle' };
    if (!isOutage(step.error) && ++refusals >= MAX_REFUSALS) throw step.error;
    listener.onRetry?.(step.error);
    await pause(retryDelay(step.error, listener.interval, failures), listener.stop);
  }
}

function* undo(cursor: Cursor): Generator<EventLog> {
  if (cursor.trimmed && cursor.marks.length === 1) {
    const advice = 'Listen again from a block that is final';
    throw new EvmError(
      'reorg_too_deep',
      `a reorg reaches back to block ${nextBlock(cursor) - 1n} or further. ${advice}`,
    );
  }
  for (const event of cursor.marks.pop()?.events.reverse() ?? []) yield { ...event, removed: true };
}

function* advance(cursor: Cursor, logs: readonly Log[], end: Block, read: EventReader): Generator<EventLog> {
  const { marks } = cursor;
  const markOf = (number: bigint, hash: Hex): Mark => {
    if (marks.at(-1)?.hash !== hash) marks.push({ number, hash, events: [] });
    return marks.at(-1) as Mark;
  };
  for (const log of logs) {
    for (const event of read(log)) {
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

async function* listen(listener: Listener, start: Promise<Result<bigint>>): AsyncGenerator<EventLog, void, undefined> {
  const { stop, interval, read } = listener;
  const first = await start;
  if (stop.aborted) return;
  if (!first.ok) throw first.error;
  const cursor: Cursor = { start: first.value, marks: [], trimmed: false, span: MAX_SPAN };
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
  const own = ['fromBlock', 'confirmations', 'pollInterval', 'signal', 'onRetry'];
  const fields = onlyFields(options, [...SELECTION_FIELDS, ...own]);
  requireOpen(chain, 'watchEvents');
  const listener: Listener = {
    chain,
    ...select(source, fields),
    confirmations: field('confirmations', Uint64.cast, fields.confirmations ?? 0),
    interval: castInterval(fields.pollInterval),
    stop: stopSignal(chain, castSignal(fields.signal)),
    onRetry: castCallback('onRetry', fields.onRetry),
  };
  const from = rangeEnd(fields.fromBlock, 'fromBlock');
  // Asked for now, since a generator runs nothing until its first event is wanted.
  const start = attempt(async () => {
    if (typeof from === 'bigint') return from;
    const { number } = await getHeader(chain, { tag: from }, listener.stop);
    return fields.fromBlock === undefined ? number + 1n : number;
  });
  return listen(listener, start);
}
