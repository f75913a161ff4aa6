// A node that has pruned old receipts may answer `[]` for their logs, as if there were none. It prunes from the oldest
// block on, so it is enough to see that it has the receipts of one block at the start.
import { EvmError } from '../../types/errors.js';
import type { Header } from '../replies/block.js';
import type { NodeLog } from '../replies/log.js';
import { toQuantity } from '../replies/values.js';
import { isOutage } from '../transport/failures.js';
import { RpcError } from '../transport/rpc-error.js';
import { type NodeClient, orRefusal } from './node-client.js';
import type { Scan } from './scan.js';

/** On a quiet chain, a block that shows it is sought among this many, and then at doubling distances. */
const NEIGHBOURS = 64;

/**
 * Resolves with false if this block shows nothing either way. Any one of the three calls may fail on a full node: many
 * keep no index of old transactions.
 */
async function requireReceipts(node: NodeClient, { number, hash, bloom, transactions }: Header): Promise<boolean> {
  /** Whether the node gives anything; `undefined` if it refuses the call, which shows nothing. */
  async function gives(method: string, parameter: unknown, nulls?: number): Promise<boolean | undefined> {
    const reply = await orRefusal(node.callOrNull(method, [parameter], nulls));
    if (isOutage(reply)) throw reply;
    return reply instanceof RpcError ? undefined : reply !== null && !(Array.isArray(reply) && reply.length === 0);
  }

  if (transactions.length === 0) return false;
  if (await gives('eth_getTransactionReceipt', transactions[0], 1)) return true;
  const hasReceipts = await gives('eth_getBlockReceipts', toQuantity(number));
  const hasLogs = hasReceipts || (await gives('eth_getLogs', { blockHash: hash }));
  if (hasLogs !== false) return true;
  if (!bloom && (hasReceipts === undefined || node.state.allowMissingReceipts)) return false;
  // Once more, since a single call may have reached a node of the pool that lags.
  if (await gives('eth_getTransactionReceipt', transactions.at(-1))) return true;
  const cause = `the node has block ${number}, but neither its receipts nor its logs, so it seems to have pruned them`;
  throw new EvmError('history_pruned', `${cause}. Use a node with full history, or start from a later block`);
}

/** Checks a fetch that began at `from` and found these logs. It looks no further than `lastOld`, or the first log. */
export async function checkHistory(scan: Scan, from: number, lastOld: number, logs: readonly NodeLog[]): Promise<void> {
  const { node, headers, trust } = scan;
  if (from >= trust.historyFrom) {
    // A later fetch may have reached another node, so one with no log is checked again.
    if (logs.length === 0 && headers.has(from)) await requireReceipts(node, await headers.at(from));
    return;
  }
  const last = logs.reduce((least, { blockNumber }) => Math.min(least, blockNumber - 1), lastOld);
  // Once a block with transactions has shown nothing, only one whose bloom says that it has logs can.
  let needsBloom = false;
  for (let gap = 0; from + gap <= last; gap += gap < NEIGHBOURS ? 1 : gap) {
    const header = await (gap ? node.header(from + gap) : headers.at(from));
    if ((header.bloom || !needsBloom) && (await requireReceipts(node, header))) break;
    needsBloom ||= header.transactions.length > 0;
  }
  trust.sawHistory(from);
}
