// `request` is the one way to call a node. A connection is a transport with a lifetime, a timeout and a signal.
import { reporting } from '../../abi/faults.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { singleton } from '../../types/singleton.js';
import { MAX_INT32 } from '../../types/whole-number.js';
import type { Cast } from '../replies/fields.js';
import type { RpcRequest, Transport, ViemClient } from './transport.js';

export { RpcError } from './rpc-error.js';

/** The part of a `Chain` that has a lifetime. */
export interface Connection<Client extends ViemClient = ViemClient> {
  /** The viem client: the one passed to `connect`, or a public client for its URL. Its errors are viem's own. */
  readonly client: Client;
  /** Closes the socket, if `connect` opened one, and ends listeners. Later calls are refused. */
  close(): Promise<void>;
}

type Limits = Pick<RpcRequest, 'timeout' | 'signal'>;

interface State extends Limits {
  readonly transport: Transport;
  readonly closing: AbortController;
}

/** Kept off the object, so that logging a chain shows no more than viem's client does. */
const states = /* @__PURE__ */ singleton('connection states', () => new WeakMap<object, State>());

export function castDelay(name: string, value: unknown): number {
  if (typeof value === 'number' && value > 0 && value <= MAX_INT32) return value;
  throw new EvmError('invalid_argument', `expected 1 to ${MAX_INT32} milliseconds as ${name}, got ${describe(value)}`);
}

export function openConnection(transport: Transport): Connection {
  const closing = new AbortController();
  const connection: Connection = {
    client: transport.client,
    close(): Promise<void> {
      closing.abort();
      return transport.close();
    },
  };
  states.set(connection, { transport, closing });
  return connection;
}

function stateOf(chain: Connection): State {
  const state = states.get(chain);
  if (state) return state;
  throw new EvmError('invalid_argument', `expected the chain that connect() returned, got ${describe(chain)}`);
}

/** The same connection with other settings. Closing either closes both. */
export function viewOf(chain: Connection, changes: Partial<State>): Connection {
  const view = { client: chain.client, close: chain.close };
  states.set(view, { ...stateOf(chain), ...changes });
  return view;
}

/** The connection with this timeout in place of its own, and this signal as well as its own. */
export function limitedTo(chain: Connection, { timeout, signal }: Limits): Connection {
  const own = stateOf(chain);
  const joined = own.signal && signal ? AbortSignal.any([own.signal, signal]) : (own.signal ?? signal);
  return viewOf(chain, { timeout: timeout ?? own.timeout, signal: joined });
}

/** Aborted once the chain is closed. */
export function closedSignal(chain: Connection): AbortSignal {
  return stateOf(chain).closing.signal;
}

export function requireOpen(chain: Connection, subject: string): void {
  if (closedSignal(chain).aborted) throw new EvmError('invalid_argument', `${subject}: the chain was closed`);
}

function prepare(chain: Connection, method: string, params: unknown[]): RpcRequest {
  const { timeout, signal } = stateOf(chain);
  signal?.throwIfAborted();
  requireOpen(chain, method);
  return { method, params, signal, timeout };
}

/** A result that fails its cast is a `decode_error`. */
export function castReply<Value>(method: string, cast: Cast<Value>, result: unknown): Value {
  return reporting('decode_error', (path) => {
    path.push(`the node's reply to ${method}`);
    return cast(result);
  });
}

/**
 * One JSON-RPC call, with its result passed through `cast` if there is one. Nothing is cached, and nothing retried unless
 * the connection is from retry.ts. Fails with an `RpcError`, or with the signal's reason once that is aborted.
 */
export async function request<Value = unknown>(
  chain: Connection,
  method: string,
  params: unknown[],
  cast?: Cast<Value>,
): Promise<Value> {
  const result = await stateOf(chain).transport.send(prepare(chain, method, params));
  return cast ? castReply(method, cast, result) : (result as Value);
}

/** Several calls of one method as a JSON-RPC batch. Gives the results that came, in any order. */
export async function requestBatch(chain: Connection, method: string, calls: unknown[][]): Promise<unknown[]> {
  return stateOf(chain).transport.sendBatch(prepare(chain, method, calls));
}

/** Of several nodes, the one that answers now and no other: for what a node keeps, such as a filter. */
export async function pinned(chain: Connection): Promise<Connection> {
  const { pin } = stateOf(chain).transport;
  return pin ? viewOf(chain, { transport: await pin(prepare(chain, 'eth_chainId', [])) }) : chain;
}
