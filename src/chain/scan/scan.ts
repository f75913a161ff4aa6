// The `eth_getLogs` calls of one fetch: what they share, how each is sent, and what a refusal says of the node's limits.
import type { Header } from '../replies/block.js';
import type { BlockReceipts } from '../replies/block-receipts.js';
import { type NodeLog, readLog } from '../replies/log.js';
import { invalidBlock, list, toQuantity } from '../replies/values.js';
import { classify, mayBeLimit } from '../transport/failures.js';
import type { RpcError } from '../transport/rpc-error.js';
import type { Headers } from './headers.js';
import { hintIn } from './limit.js';
import type { Choices, LogFilter } from './log-filter.js';
import { type NodeClient, orRefusal } from './node-client.js';
import { longestList, type Planner } from './planner.js';
import type { Trust } from './trust.js';

export interface Scan {
  readonly node: NodeClient;
  readonly planner: Readonly<Planner>;
  readonly trust: Readonly<Trust>;
  readonly headers: Headers;
  readonly filters: readonly LogFilter[];
  /** Whether each log's block needs a time. */
  readonly timestamps: boolean;
  readonly receipts: Map<number, Promise<BlockReceipts>>;
  /** The size of all replies so far, in logs, and how many of those logs no filter selects. */
  weight: number;
  unwanted: number;
  /** Set once the fetch has failed or starts again, so that its other queries stop. */
  abandoned: boolean;
  bloomCheck?: Promise<void>;
}

/** What was learnt of the node calls for another plan, or more proof, from the fetch's first block on. */
export class StartAgain extends Error {}

export const isWanted = ({ filters }: Scan, log: NodeLog): boolean => filters.some((filter) => filter.matches(log));

/** The members of an `eth_getLogs` request. */
function paramsOf([address, ...topics]: Choices): object {
  // Some nodes take a trailing null to mean that the topic must exist.
  while (topics.at(-1) === null) topics.pop();
  return { ...(address && { address }), topics };
}

/** The reply, or the refusal if asking for less may help. */
async function send(scan: Scan, query: Choices, blocks: object): Promise<unknown[] | RpcError> {
  if (scan.abandoned) throw new StartAgain();
  try {
    const reply = list(await scan.node.call('eth_getLogs', [{ ...paramsOf(query), ...blocks }]));
    scan.planner.lists.answered(longestList(query));
    return reply;
  } catch (error) {
    if (!mayBeLimit(error)) throw error;
    // Some nodes time out on a query that is too large. One that is down fails this call too, so no limit is recorded.
    if (classify(error) !== 'other') await scan.node.call('eth_chainId', []);
    return error;
  }
}

/**
 * Starts the fetch again if the query was refused for its addresses or topics, and not for its range. Errors do not say
 * which, so one `block` is asked for, with the lists and without. `blocks` is how many the refused query had.
 */
async function checkLists(scan: Scan, query: Choices, error: RpcError, block: object, blocks: number): Promise<void> {
  if (classify(error) !== 'other') return;
  const { planner, filters } = scan;
  const { lists } = planner;
  const askOneBlock = async (): Promise<unknown[] | RpcError> => (blocks === 1 ? error : send(scan, query, block));
  const hasDroppedAddresses = !query[0] && !planner.needsAddresses && filters.every((filter) => filter.choices()[0]);
  if (hasDroppedAddresses && !Array.isArray(await askOneBlock())) {
    planner.refusedWithoutAddresses();
    throw new StartAgain();
  }
  const size = longestList(query);
  if (size <= Math.max(1, lists.taken)) return;
  const expected = lists.wasRefused && size > lists.safe;
  const refusal = expected ? error : await askOneBlock();
  if (Array.isArray(refusal)) return;
  const shortened = query.map((some) => some?.slice(0, 1) ?? null);
  if (!expected && !Array.isArray(await send(scan, shortened, block))) return;
  lists.refused(size, hintIn(refusal, size, []));
  throw new StartAgain();
}

interface Reply {
  readonly logs: readonly NodeLog[];
  /** Some nodes cut a reply short, even within a block, and say nothing. If this one may be cut: its last block. */
  readonly cutAt: number | undefined;
}

function readReply(scan: Scan, reply: readonly unknown[]): Reply {
  const logs = reply.map(readLog);
  let last = 0;
  for (const log of logs) {
    scan.weight += 1 + log.data.length / 1000;
    if (!isWanted(scan, log)) scan.unwanted++;
    last = Math.max(last, log.blockNumber);
  }
  return { logs, cutAt: scan.trust.sawReply(logs) ? last : undefined };
}

/** Whether the node gives more than this many logs in one reply, asked for all of a block's. */
export async function givesMore(scan: Scan, { hash }: Header, count: number): Promise<boolean> {
  const reply = await orRefusal(send(scan, [null], { blockHash: hash }));
  if (!Array.isArray(reply)) return false;
  scan.trust.sawReply(reply);
  return reply.length > count;
}

/** The logs of these blocks, or else the smaller number of blocks to try. */
export async function askRange(scan: Scan, query: Choices, from: number, to: number): Promise<Reply | number> {
  const fromBlock = toQuantity(from);
  const size = to - from + 1;
  const limit = scan.planner.rangeLimit(query);
  const reply = await send(scan, query, { fromBlock, toBlock: toQuantity(to) });
  if (!Array.isArray(reply)) {
    await checkLists(scan, query, reply, { fromBlock, toBlock: fromBlock }, size);
    return limit.refused(size, hintIn(reply, size, [from, to]));
  }
  const read = readReply(scan, reply);
  if (read.logs.some(({ blockNumber }) => blockNumber < from || blockNumber > to)) {
    throw invalidBlock(`asked for the logs of blocks ${from} to ${to}, the node sent those of other blocks`);
  }
  limit.answered(size);
  return read;
}

/** The logs that the node gives for a block's hash, or `undefined` if it refuses. */
export async function askBlock(scan: Scan, query: Choices, { hash }: Header): Promise<Reply | undefined> {
  const reply = await send(scan, query, { blockHash: hash });
  if (Array.isArray(reply)) return readReply(scan, reply);
  await checkLists(scan, query, reply, { blockHash: hash }, 1);
  return undefined;
}
