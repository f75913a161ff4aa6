// One `eth_getLogs`, and what its refusal teaches.

import type { Header } from '../replies/block.js';
import { looksCapped, type NodeLog, readLog } from '../replies/log.js';
import { invalidBlock, list, toQuantity } from '../replies/values.js';
import { classify, mayBeLimit } from '../transport/failures.js';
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
  const { lists } = scan.planner;
  const size = longestList(query);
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

/** `undefined` if the reply may have been cut off. */
function logsIn(scan: Scan, reply: readonly unknown[]): NodeLog[] | undefined {
  if (looksCapped(reply)) return undefined;
  const logs = reply.map(readLog);
  for (const log of logs) {
    scan.weight += 1 + log.data.length / 1000;
    if (!isWanted(scan, log)) scan.unwanted++;
  }
  return logs;
}

/** The logs of these blocks, or else the smaller number of blocks to try. */
export async function askRange(scan: Scan, query: Choices, from: number, to: number): Promise<NodeLog[] | number> {
  const fromBlock = toQuantity(from);
  const size = to - from + 1;
  const limit = scan.planner.rangeLimit(query);
  const reply = await send(scan, query, { fromBlock, toBlock: toQuantity(to) });
  if (!Array.isArray(reply)) {
    await blameLists(scan, query, reply, { fromBlock, toBlock: fromBlock }, size);
    return limit.refused(size, hintIn(reply, size, [from, to]));
  }
  const logs = logsIn(scan, reply);
  // A block fewer tells a round number that came by chance from one that comes every time.
  if (!logs) return limit.refused(size, size - 1);
  if (logs.some(({ blockNumber }) => blockNumber < from || blockNumber > to)) {
    throw invalidBlock(`asked for the logs of blocks ${from} to ${to}, the node sent those of other blocks`);
  }
  limit.answered(size);
  return logs;
}

/** The logs that the node gives for a block's hash, or `undefined` if it will not give them all. */
export async function askBlock(scan: Scan, query: Choices, { hash }: Header): Promise<NodeLog[] | undefined> {
  const reply = await send(scan, query, { blockHash: hash });
  if (Array.isArray(reply)) return logsIn(scan, reply);
  await blameLists(scan, query, reply, { blockHash: hash }, 1);
  return undefined;
}
