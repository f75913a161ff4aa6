// A block's receipts, complete on any node, by the code that reads them for the indexer.

import { Hash } from '../../types/bytes.js';
import { EvmError } from '../../types/errors.js';
import { castFlag, type Fields, listOf } from '../replies/fields.js';
import { lacksParties, type Receipt, toReceipt } from '../replies/receipt.js';
import { list } from '../replies/values.js';
import { NodeClient, NodeState } from '../scan/node-client.js';
import { completeReceipts, fetchTransactions } from '../scan/receipts.js';
import { type Connection, castReply, RpcError, request, requireOpen } from '../transport/connection.js';
import { isNullRound, isOutage, lacksMethod, unwrapRpcError } from '../transport/failures.js';
import { Throttle } from '../transport/retry.js';
import { blockParameter, type ParsedBlock, parseBlock } from './block-ref.js';
import { getHeader, noSuchBlock } from './blocks.js';
import { stopSignal } from './polling.js';
import { forQuery, type QueryOptions } from './query-options.js';

export interface ReceiptsOptions extends QueryOptions {
  /** Leave out a transaction for which the node has no receipt. Without it that is an error. */
  readonly allowMissingReceipts?: boolean | undefined;
}

const METHOD = 'eth_getBlockReceipts';
const CONCURRENCY = 8;

/** The node's list, or `undefined` if it lacks the method. */
async function listed(chain: Connection, block: ParsedBlock): Promise<unknown[] | undefined> {
  try {
    const reply = await request(chain, METHOD, [block.hash ?? blockParameter(block)]);
    if (reply !== null && reply !== undefined) return castReply(METHOD, list, reply);
  } catch (error) {
    if (error instanceof RpcError && !isOutage(error) && lacksMethod(error) && block.tag !== 'pending')
      return undefined;
    if (!isNullRound(error)) throw error;
  }
  throw noSuchBlock(block);
}

export async function getBlockReceipts(connection: Connection, ref: unknown, options: unknown): Promise<Receipt[]> {
  const block = parseBlock(ref);
  const [chain, fields] = forQuery(connection, options, ['allowMissingReceipts']);
  const allowMissingReceipts = castFlag('allowMissingReceipts', fields.allowMissingReceipts);
  const given = await listed(chain, block);
  const asGiven = (): Receipt[] =>
    castReply(
      METHOD,
      listOf((raw) => toReceipt(raw)),
      given,
    );
  if (block.tag === 'pending') return asGiven();
  // A tag or a number may mean another block by now.
  const named = Hash.safeCast((given?.[0] as Fields | undefined)?.blockHash);
  const header = await getHeader(chain, named.ok ? { hash: named.value } : block).catch((error) => {
    // A block that cannot be read says nothing against its receipts.
    if (!given || !(error instanceof EvmError) || error.code !== 'decode_error') throw error;
  });
  if (!header) return asGiven();
  // For a height with no block, some nodes give the one before.
  if (!block.hash && header.number < (block.number ?? 0)) throw noSuchBlock(block);
  const signal = (options as QueryOptions | undefined)?.signal;
  const close = (): void => node.close();
  let stop: AbortSignal | undefined;
  // Joined only once a rate limit is to be waited out: Node 20 keeps a trace of every joined signal.
  const onWait = (): void => {
    stop ??= stopSignal(chain, signal);
    if (stop.aborted) close();
    else stop.addEventListener('abort', close);
  };
  const node: NodeClient = new NodeClient(
    new NodeState(chain, new Throttle(CONCURRENCY, onWait), { allowMissingReceipts }),
  );
  try {
    const { own, extra } = await completeReceipts(node, header, given ?? []);
    const transactions = own.some((receipt) => receipt && lacksParties(receipt.raw))
      ? await fetchTransactions(node, header)
      : [];
    const all = (): Receipt[] => [
      ...own.flatMap((receipt, i) => (receipt ? toReceipt(receipt.raw, transactions[i]) : [])),
      ...extra.map(({ raw }) => toReceipt(raw, null)),
    ];
    return castReply(METHOD, all, given);
  } catch (error) {
    signal?.throwIfAborted();
    requireOpen(chain, METHOD);
    throw unwrapRpcError(error);
  } finally {
    close();
    stop?.removeEventListener('abort', close);
  }
}
