// The one place where a request leaves for the node.
import { describe } from '../../types/describe.js';
import { EvmError, locate } from '../../types/errors.js';
import { singleton } from '../../types/singleton.js';
import { MAX_INT32 } from '../../types/whole-number.js';
import { failoverLink } from './failover.js';
import { toRpcError } from './rpc-error.js';
import { type Call, type Link, openLink, type Target, type ViemClient } from './transport.js';

export { RpcError } from './rpc-error.js';

/** The part of a `Chain` that has a lifetime. */
export interface Connection<Client extends ViemClient = ViemClient> {
  /** The viem client: the one passed to `connect`, or a public client for its URL. Its errors are viem's own. */
  readonly client: Client;
  /** Closes the socket, if `connect` opened one, and ends listeners. Later calls are refused. */
  close(): Promise<void>;
}

interface Limits {
  readonly timeout?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

interface State extends Limits {
  readonly link: Link;
  readonly closing: AbortController;
}

/** Kept off the object, so that logging a chain shows no more than viem's client does. */
const states = /* @__PURE__ */ singleton('connection states', () => new WeakMap<object, State>());

export function castDelay(name: string, value: unknown): number {
  if (typeof value === 'number' && value > 0 && value <= MAX_INT32) return value;
  throw new EvmError('invalid_argument', `expected 1 to ${MAX_INT32} milliseconds as ${name}, got ${describe(value)}`);
}

function linkTo(target: Target | readonly Target[], timeout: number | undefined): Link {
  if (!Array.isArray(target)) return openLink(target as Target, timeout);
  const links = Array.from(target, (each: Target, position) => {
    try {
      return openLink(each, timeout);
    } catch (error) {
      throw locate(error, `node ${position + 1}`);
    }
  });
  if (!links[0]) throw new EvmError('invalid_argument', 'expected at least one node, got an empty list');
  return links.length === 1 ? links[0] : failoverLink(links);
}

export function openConnection(target: Target | readonly Target[], timeout: number | undefined): Connection {
  const link = linkTo(target, timeout === undefined ? undefined : castDelay('timeout', timeout));
  const closing = new AbortController();
  const connection: Connection = {
    client: link.client,
    close(): Promise<void> {
      closing.abort();
      return link.close();
    },
  };
  states.set(connection, { link, closing });
  return connection;
}

function stateOf(chain: Connection): State {
  const state = states.get(chain);
  if (state) return state;
  throw new EvmError('invalid_argument', `expected the chain that connect() returned, got ${describe(chain)}`);
}

/** The same connection, seen through other settings. */
function viewOf(chain: Connection, changes: Partial<State>): Connection {
  const view = { client: chain.client, close: chain.close };
  states.set(view, { ...stateOf(chain), ...changes });
  return view;
}

export const limitedTo = (chain: Connection, limits: Limits): Connection => viewOf(chain, limits);

/** Of several nodes, the one that answers now and no other: for what a node keeps, such as a filter. */
export async function pinned(chain: Connection): Promise<Connection> {
  const { serving } = stateOf(chain).link;
  if (!serving) return chain;
  return viewOf(chain, { link: await perform(chain, 'eth_chainId', [], undefined, (_, call) => serving(call)) });
}

/** Aborted once the chain is closed. */
export function closedSignal(chain: Connection): AbortSignal {
  return stateOf(chain).closing.signal;
}

export function requireOpen(chain: Connection, subject: string): void {
  if (closedSignal(chain).aborted) throw new EvmError('invalid_argument', `${subject}: the chain was closed`);
}

interface CallOptions {
  readonly signal?: AbortSignal | undefined;
}

async function perform<Result>(
  chain: Connection,
  method: string,
  params: unknown[],
  options: CallOptions | undefined,
  send: (link: Link, call: Call) => Promise<Result>,
): Promise<Result> {
  const { link, timeout, signal: ofQuery } = stateOf(chain);
  const ofCall = options?.signal;
  const signal = ofQuery && ofCall ? AbortSignal.any([ofQuery, ofCall]) : (ofQuery ?? ofCall);
  const call: Call = { method, params, signal, timeout };
  signal?.throwIfAborted();
  requireOpen(chain, method);
  try {
    return await send(link, call);
  } catch (error) {
    signal?.throwIfAborted();
    // Several nodes word their own errors, each with the name of the node.
    if (link.serving) throw error;
    throw toRpcError(error, { method, label: link.label, secrets: link.secrets, response: call.response });
  }
}

/**
 * One JSON-RPC call with its result as the node sent it: no retries, no cache. Fails with an `RpcError`, or with the
 * signal's reason once that is aborted.
 */
export function rpc(chain: Connection, method: string, params: unknown[], options?: CallOptions): Promise<unknown> {
  return perform(chain, method, params, options, (link, call) => link.send(call));
}

/** Several calls of one method in one request. Gives the results that came, in any order: none where the link cannot. */
export function rpcBatch(
  chain: Connection,
  method: string,
  calls: unknown[][],
  options?: CallOptions,
): Promise<unknown[]> {
  return perform(chain, method, calls, options, async (link, call) => link.sendBatch?.(call) ?? []);
}
