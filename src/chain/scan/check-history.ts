// A node that has pruned old receipts may answer `[]` for their logs, as if there were none. It prunes from the oldest
// block on, so it is enough to see that it has the receipts of one block at the start.
import { EvmError } from '../../types/errors.js';
import type { Header } from '../replies/block.js';
import { toQuantity } from '../replies/values.js';
import { classify, mayBeLimit, unwrapRefusal } from '../transport/failures.js';
import { numbersIn } from './headers.js';
import type { NodeClient } from './node-client.js';

/** On a quiet chain, a block with a transaction is sought among this many, and then at doubling distances. */
const NEIGHBOURS = 64;

/** Whether the node gives anything; `undefined` if it refuses the call, which shows nothing. */
async function gives(
  node: NodeClient,
  method: string,
  parameter: unknown,
  nulls?: number,
): Promise<boolean | undefined> {
  try {
    const reply = await node.callOrNull(method, [parameter], nulls);
    return reply !== null && !(Array.isArray(reply) && reply.length === 0);
  } catch (error) {
    const refusal = unwrapRefusal(error);
    if (mayBeLimit(refusal) && !['outage', 'timeout'].includes(classify(refusal))) return undefined;
    throw error;
  }
}

/** Any one of the three calls may fail on a full node: many keep no index of old transactions. */
export async function requireReceipts(node: NodeClient, { number, hash, bloom, transactions }: Header): Promise<void> {
  if (transactions.length === 0 || (await gives(node, 'eth_getTransactionReceipt', transactions[0], 1))) return;
  const hasReceipts = await gives(node, 'eth_getBlockReceipts', toQuantity(number));
  const hasLogs = hasReceipts || (await gives(node, 'eth_getLogs', { blockHash: hash }));
  if (hasLogs !== false || (!bloom && (hasReceipts === undefined || node.state.allowMissingReceipts))) return;
  // Once more, since a single call may have reached a node of the pool that lags.
  if (await gives(node, 'eth_getTransactionReceipt', transactions.at(-1))) return;
  const cause = `the node has block ${number}, but neither its receipts nor its logs, so it seems to have pruned them`;
  throw new EvmError('history_pruned', `${cause}. Use a node with full history, or start from a later block`);
}

/** Checks the first block with a transaction that it finds from `first` on, up to block `last`. */
export async function requireHistory(node: NodeClient, first: Header, last: number): Promise<void> {
  const from = first.number;
  const far = Array.from(
    { length: Math.ceil(Math.log2(last - from + 1)) },
    (_, power) => from + NEIGHBOURS * 2 ** (power + 1),
  );
  let header = first;
  for (const number of [...numbersIn(from + 1, from + NEIGHBOURS), ...far].filter((each) => each <= last)) {
    if (header.transactions.length) break;
    header = await node.header(number);
  }
  await requireReceipts(node, header);
}
