// The one place where a request leaves for the node.
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { MAX_INT32 } from '../types/whole-number.js';
import { type Call, type Link, openLink, type ViemClient } from './link.js';
import { toRpcError } from './rpc-error.js';

export { RpcError } from './rpc-error.js';

/** The part of a `Chain` that has a lifetime. */
export interface Connection<Client extends ViemClient = ViemClient> {
  /** The viem client: the one passed to `connect`, or a public client for its URL. Its errors are viem's own. */
  readonly client: Client;
  /** Closes the socket, if `connect` opened one, and ends listeners. Later calls are refused. */
  close(): Promise<void>;
}

interface State {
  readonly link: Link;
  readonly closing: AbortController;
}

/** Kept off the object, so that logging a chain shows no more than viem's client does. */
const states = new WeakMap<object, State>();

export function castDelay(name: string, value: unknown): number {
  if (typeof value === 'number' && value > 0 && value <= MAX_INT32) return value;
  throw new EvmError('invalid_argument', `expected 1 to ${MAX_INT32} milliseconds as ${name}, got ${describe(value)}`);
}

export function openConnection(target: string | URL | ViemClient, timeout: number | undefined): Connection {
  const link = openLink(target, timeout === undefined ? undefined : castDelay('timeout', timeout));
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

async function perform<Result>(chain: Connection, call: Call, send: (link: Link) => Promise<Result>): Promise<Result> {
  const { link } = stateOf(chain);
  const { method, signal } = call;
  signal?.throwIfAborted();
  requireOpen(chain, method);
  try {
    return await send(link);
  } catch (error) {
    signal?.throwIfAborted();
    throw toRpcError(error, { method, label: link.label, secrets: link.secrets, response: call.response });
  }
}

/**
 * One JSON-RPC call with its result as the node sent it: no retries, no cache. Fails with an `RpcError`, or with the
 * signal's reason once that is aborted.
 */
export function rpc(chain: Connection, method: string, params: unknown[], options?: CallOptions): Promise<unknown> {
  const call: Call = { method, params, signal: options?.signal };
  return perform(chain, call, (link) => link.send(call));
}

/** Several calls of one method in one request. Gives the results that came, in any order: none where the link cannot. */
export function rpcBatch(
  chain: Connection,
  method: string,
  calls: unknown[][],
  options?: CallOptions,
): Promise<unknown[]> {
  const call: Call = { method, params: calls, signal: options?.signal };
  return perform(chain, call, async (link) => link.sendBatch?.(call) ?? []);
}
