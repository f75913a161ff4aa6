// One `eth_getLogs`, and what its refusal teaches.

import type { Header } from '../replies/block.js';
import { looksCapped, type NodeLog, readLog } from '../replies/log.js';
import { invalidBlock, list, toQuantity } from '../replies/values.js';
import { classify, mayBeLimit, unwrapRefusal } from '../transport/failures.js';
import type { RpcError } from '../transport/rpc-error.js';
import { hintIn } from './limit.js';
import type { Choices } from './log-filter.js';
import { longestList, paramsOf } from './queries.js';
import { isWanted, type Scan, StartAgain } from './scan.js';

/** The reply, or the refusal if asking for less may help. */
async function send(scan: Scan, query: Choices, blocks: object): Promise<unknown[] | RpcError> {
  if (scan.abandoned) throw new StartAgain();
  try {
    const reply = list(await scan.node.call('eth_getLogs', [{ ...paramsOf(query), ...blocks }]));
    scan.planner.lists.answered(longestList(query));
    return reply;
  } catch (error) {
    if (!mayBeLimit(error)) throw error;
    // Some nodes choke on a query that is too large. One that is away for all calls fails here, and teaches nothing.
    if (classify(error) !== 'other') await scan.node.call('eth_chainId', []);
    return error;
  }
}

/**
 * No wording tells a list that is too long from a range that is: one block does, asked for with the list and without.
 * `blocks` is how many the refused query had.
 */
async function blameLists(scan: Scan, query: Choices, error: RpcError, block: object, blocks: number): Promise<void> {
  const { planner, filters } = scan;
  const { lists } = planner;
  const size = longestList(query);
  const hasDroppedAddresses = !query[0] && !planner.needsAddresses && filters.every((filter) => filter.choices()[0]);
  if (
    hasDroppedAddresses &&
    classify(error) === 'other' &&
    (blocks === 1 || !Array.isArray(await send(scan, query, block)))
  ) {
    planner.needsAddresses = true;
    scan.abandoned = true;
    throw new StartAgain();
  }
  if (size <= Math.max(1, lists.taken) || classify(error) !== 'other') return;
  const expected = lists.met && size > lists.safe;
  const refusal = expected || blocks === 1 ? error : await send(scan, query, block);
  if (Array.isArray(refusal)) return;
  const shortened = query.map((some) => some?.slice(0, 1) ?? null);
  if (!expected && !Array.isArray(await send(scan, shortened, block))) return;
  lists.refused(size, hintIn(refusal, size, []));
  scan.abandoned = true;
  throw new StartAgain();
}

/** No node is taken to cut its replies shorter than this. */
const SHORTEST_CUT = 10;

interface Reply {
  readonly logs: readonly NodeLog[];
  /** Some nodes cut a reply short, even within a block, and say nothing. */
  readonly mayBeCut: boolean;
  /** The first block that it may not have whole, or infinity. */
  readonly cutAt: number;
}

function logsIn(scan: Scan, reply: readonly unknown[]): Reply {
  const logs = reply.map(readLog);
  let last = 0;
  for (const log of logs) {
    scan.weight += 1 + log.data.length / 1000;
    if (!isWanted(scan, log)) scan.unwanted++;
    last = Math.max(last, log.blockNumber);
  }
  const mayBeCut = logs.length >= Math.max(SHORTEST_CUT, scan.trust.longestReply) || looksCapped(logs);
  scan.trust.longestReply = Math.max(scan.trust.longestReply, logs.length);
  return { logs, mayBeCut, cutAt: mayBeCut ? last : Number.POSITIVE_INFINITY };
}

/** Whether the node gives more than this many logs in one reply, asked for all of a block's. */
export async function givesMore(scan: Scan, { hash }: Header, count: number): Promise<boolean> {
  const reply = await send(scan, [null], { blockHash: hash }).catch((error) => {
    if (!mayBeLimit(unwrapRefusal(error))) throw error;
  });
  if (!Array.isArray(reply)) return false;
  scan.trust.longestReply = Math.max(scan.trust.longestReply, reply.length);
  return reply.length > count;
}

/** The logs of these blocks, or else the smaller number of blocks to try. */
export async function askRange(scan: Scan, query: Choices, from: number, to: number): Promise<Reply | number> {
  const fromBlock = toQuantity(from);
  const size = to - from + 1;
  const limit = scan.planner.rangeLimit(query);
  const reply = await send(scan, query, { fromBlock, toBlock: toQuantity(to) });
  if (!Array.isArray(reply)) {
    await blameLists(scan, query, reply, { fromBlock, toBlock: fromBlock }, size);
    return limit.refused(size, hintIn(reply, size, [from, to]));
  }
  const read = logsIn(scan, reply);
  if (read.logs.some(({ blockNumber }) => blockNumber < from || blockNumber > to)) {
    throw invalidBlock(`asked for the logs of blocks ${from} to ${to}, the node sent those of other blocks`);
  }
  limit.answered(size);
  return read;
}

/** The logs that the node gives for a block's hash, or `undefined` if it refuses. */
export async function askBlock(scan: Scan, query: Choices, { hash }: Header): Promise<Reply | undefined> {
  const reply = await send(scan, query, { blockHash: hash });
  if (Array.isArray(reply)) return logsIn(scan, reply);
  await blameLists(scan, query, reply, { blockHash: hash }, 1);
  return undefined;
}
