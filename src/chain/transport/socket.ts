// WebSocket and IPC. A socket is opened by the first request, and opened again by the next one after it drops.
import { createPublicClient, type Transport as ViemTransport, webSocket } from 'viem';
import { getIpcRpcClient, ipc } from 'viem/node';
import { EvmError } from '../../types/errors.js';
import { singleton } from '../../types/singleton.js';
import { requireMembers, unsupported } from '../../types/unsupported.js';
import { secretsOf } from './redact.js';
import { type NodeTransport, type RpcRequest, type RpcResponse, resultOf, withDeadline } from './transport.js';

interface OpenSocket {
  readonly socket: { readonly readyState?: number | string; terminate?(): void };
  requestAsync(request: { body: object; timeout: number }): Promise<RpcResponse>;
  close(): void;
}

type ViemSocketTransport = ViemTransport<
  string,
  { getRpcClient(): Promise<OpenSocket>; subscribe(parameters: never): Promise<unknown> }
>;

const sockets = /* @__PURE__ */ singleton('sockets', () => ({
  opened: 0,
  holders: new WeakMap<OpenSocket, number>(),
}));

/** A WebSocket counts its states from 0, and one of Node's sockets names them. */
const isDead = ({ socket: { readyState } }: OpenSocket): boolean =>
  typeof readyState === 'number' ? readyState >= 2 : readyState === 'closed';

/** viem 2.30 shares one socket for each address (2.58 does not), so the transports that hold it are counted. */
function hold(socket: OpenSocket, change: 1 | -1): number {
  const holders = (sockets.holders.get(socket) ?? 0) + change;
  sockets.holders.set(socket, holders);
  return holders;
}

function checked(open: unknown): OpenSocket {
  requireMembers('viem', 'socket client', open, { socket: 'object', requestAsync: 'function', close: 'function' });
  const { readyState } = (open as OpenSocket).socket;
  if (typeof readyState === 'number' || typeof readyState === 'string') return open as OpenSocket;
  throw unsupported('viem', 'socket client.socket.readyState');
}

function destroy(open: OpenSocket): void {
  open.close();
  // A polite close would wait half a minute for a peer that is gone.
  open.socket.terminate?.();
}

export function socketTransport(
  kind: 'webSocket' | 'ipc',
  address: string,
  label: string,
  timeout: number,
): NodeTransport {
  // With no attempts viem forgets a dead socket, so the next call opens a new one; its own reconnection fails calls
  // for seconds and prints the URL. It shares sockets whose options are equal, so the unused delay keeps ours apart.
  const reconnect = { attempts: 0, delay: ++sockets.opened };
  const inner = ((kind === 'ipc' ? ipc : webSocket)(address, { timeout, reconnect }) as ViemSocketTransport)({});
  requireMembers('viem', `${kind} transport`, inner, { config: 'object', request: 'function' });
  requireMembers('viem', `${kind} transport.value`, inner.value, { getRpcClient: 'function', subscribe: 'function' });
  const { getRpcClient, subscribe } = inner.value as NonNullable<typeof inner.value>;
  // Before viem 2.58.0, the IPC transport's own getRpcClient leaves out `reconnect`.
  const find = async (): Promise<OpenSocket> =>
    checked(await (kind === 'ipc' ? getIpcRpcClient(address, { reconnect }) : getRpcClient()));
  let current: OpenSocket | undefined;
  let closed = false;
  let replies = 0;

  function release(): void {
    // In viem 2.30 (not in 2.58), closing a dead socket again would evict the one that has taken its place.
    if (current && hold(current, -1) === 0 && !isDead(current)) destroy(current);
    current = undefined;
  }

  async function open(): Promise<OpenSocket> {
    if (!closed) {
      let found = await find();
      // viem before 2.58.0 keeps a dead socket until it is closed.
      if (isDead(found)) {
        destroy(found);
        found = await find();
      }
      hold(found, 1);
      release();
      current = found;
    }
    if (current && !closed) return current;
    release();
    throw new EvmError('invalid_argument', 'the connection was closed');
  }

  // The user's own calls on `chain.client` pass through `open` too, so that `close` knows of every socket.
  const transport = {
    config: inner.config,
    request: (...args: Parameters<typeof inner.request>) => open().then(() => inner.request(...args)),
    value: { ...inner.value, getRpcClient: open, subscribe: (what: never) => open().then(() => subscribe(what)) },
  } as ReturnType<ViemTransport>;
  const client = createPublicClient({ transport: () => transport });

  return {
    client,
    label,
    secrets: secretsOf(address),
    async send(request: RpcRequest): Promise<unknown> {
      const before = replies;
      const { method, params, timeout: limit = timeout } = request;
      try {
        const reply = open().then((socket) => socket.requestAsync({ body: { method, params }, timeout: limit }));
        const result = resultOf(await withDeadline(reply, limit, request.signal));
        replies++;
        return result;
      } catch (error) {
        if (request.signal?.aborted) throw error;
        if ((error as Error).name !== 'TimeoutError') replies++;
        // A socket that has received nothing for a whole timeout may be half-open, as behind a NAT.
        else if (current && replies === before && limit >= timeout) destroy(current);
        throw error;
      }
    },
    sendBatch: async (): Promise<unknown[]> => [],
    async close(): Promise<void> {
      closed = true;
      release();
    },
  };
}
