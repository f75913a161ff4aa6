// What differs between HTTP, a socket and a client of the user's: how one request is sent, and how it all ends.
import { createPublicClient, http, type Transport, webSocket } from 'viem';
import { getIpcRpcClient, ipc } from 'viem/node';
import { getHttpRpcClient } from 'viem/utils';
import { describe, printable } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { singleton } from '../../types/singleton.js';
import { trim } from '../../types/trim.js';
import { secretsOf } from './redact.js';

/** Any viem client, public or wallet, from any copy of viem. */
export interface ViemClient {
  readonly request: (...args: never[]) => Promise<unknown>;
  readonly transport: object;
}

export type Target = string | URL | ViemClient;

export interface Call {
  readonly method: string;
  readonly params: unknown[];
  readonly signal: AbortSignal | undefined;
  /** In place of the link's own. */
  readonly timeout: number | undefined;
  /** Set by an HTTP link, because viem keeps no headers for an error inside a 200 or a body that is not JSON. */
  response?: Response;
}

export interface Link {
  readonly client: ViemClient;
  /** The node, in words that are safe to print. */
  readonly label: string;
  readonly secrets: readonly string[];
  send(call: Call): Promise<unknown>;
  /** Only over HTTP. One request with a call of the method for each of `params`; gives the results that came. */
  sendBatch?(call: Call): Promise<unknown[]>;
  /** Only for several nodes. Sends the call, and gives the link to the node that answered. */
  serving?(call: Call): Promise<Link>;
  close(): Promise<void>;
}

const DEFAULT_TIMEOUT = 10_000;

/** Stops waiting at the timeout or the signal, which viem's sockets do not heed while they connect. */
export function bounded<Value>(
  work: Promise<Value>,
  timeout: number | undefined,
  signal?: AbortSignal,
): Promise<Value> {
  if (timeout === undefined && !signal) return work;
  return new Promise((resolve, reject) => {
    const settle = (finish: () => void): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
      finish();
    };
    const abort = (): void => settle(() => reject(signal?.reason));
    const expire = (): void => settle(() => reject(new DOMException(`no reply in ${timeout} ms`, 'TimeoutError')));
    const timer = timeout === undefined ? undefined : setTimeout(expire, timeout);
    signal?.addEventListener('abort', abort);
    work.then(
      (value) => settle(() => resolve(value)),
      (error) => settle(() => reject(error)),
    );
  });
}

function request(client: ViemClient, { method, params, signal }: Call): Promise<unknown> {
  const send = client.request as (body: object, options: object) => Promise<unknown>;
  return send({ method, params }, { retryCount: 0, dedupe: false, signal });
}

interface Reply {
  readonly result?: unknown;
  readonly error?: unknown;
}

function resultOf({ result, error }: Reply): unknown {
  if (error) throw { name: 'RpcRequestError', cause: error };
  if (result === undefined) throw new Error('the reply has neither a result nor an error');
  return result;
}

/** Old versions of viem leave a user name and password in the URL, where `fetch` refuses them. */
function withAuthorization(url: URL): [bare: string, headers: Record<string, string>] {
  if (!url.username && !url.password) return [url.href, {}];
  try {
    const login = btoa(decodeURIComponent(`${url.username}:${url.password}`));
    return [Object.assign(new URL(url), { username: '', password: '' }).href, { authorization: `Basic ${login}` }];
  } catch {
    // No header can hold them. The first request fails, with an error that is cleared of secrets.
    return [url.href, {}];
  }
}

function httpLink(url: URL, timeout: number): Link {
  const [bare, headers] = withAuthorization(url);
  const direct = getHttpRpcClient(bare);
  function post<Answer>(call: Call, body: object): Promise<Answer> {
    const { signal, timeout: limit = timeout } = call;
    const onResponse = (response: Response): void => {
      call.response = response;
    };
    const reply = direct.request({
      body: body as never,
      timeout: limit,
      fetchOptions: { headers, signal },
      onResponse,
    });
    // Old versions of viem drop their timeout once the headers have come, and when they are given a signal.
    return bounded(reply as Promise<Answer>, limit);
  }
  return {
    client: createPublicClient({ transport: http(bare, { timeout, fetchOptions: { headers } }) }),
    label: url.origin,
    secrets: secretsOf(url.href),
    send: async (call: Call): Promise<unknown> =>
      resultOf(await post<Reply>(call, { method: call.method, params: call.params })),
    async sendBatch(call: Call): Promise<unknown[]> {
      const body = call.params.map((params, id) => ({ method: call.method, params, id }));
      const replies = [await post<Reply | Reply[]>(call, body)].flat();
      const results = replies.flatMap(({ result }) => result ?? []);
      if (results.length === 0 && replies[0]?.error) resultOf(replies[0]);
      return results;
    },
    close: async (): Promise<void> => {},
  };
}

interface OpenSocket {
  readonly socket: { readonly readyState?: number | string; terminate?(): void };
  requestAsync(request: { body: object; timeout: number }): Promise<Reply>;
  close(): void;
}

type SocketTransport = Transport<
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

/** Old versions of viem share one socket for each address, so the links that hold it are counted. */
function hold(socket: OpenSocket, change: 1 | -1): number {
  const holders = (sockets.holders.get(socket) ?? 0) + change;
  sockets.holders.set(socket, holders);
  return holders;
}

function destroy(open: OpenSocket): void {
  open.close();
  // A polite close would wait half a minute for a peer that is gone.
  open.socket.terminate?.();
}

function socketLink(address: string, label: string, create: typeof webSocket | typeof ipc, timeout: number): Link {
  // With no attempts viem forgets a dead socket, so the next call opens a new one; its own reconnection fails calls
  // for seconds and prints the URL. It shares sockets whose options are equal, so the unused delay keeps ours apart.
  const reconnect = { attempts: 0, delay: ++sockets.opened };
  const inner = (create(address, { timeout, reconnect }) as SocketTransport)({});
  const { getRpcClient, subscribe } = inner.value as NonNullable<typeof inner.value>;
  // The IPC transport of old versions forgets `reconnect` here.
  const find = create === ipc ? () => getIpcRpcClient(address, { reconnect }) as Promise<OpenSocket> : getRpcClient;
  let current: OpenSocket | undefined;
  let closed = false;
  let replies = 0;

  function release(): void {
    // In old versions of viem, closing a dead socket again would evict the one that has taken its place.
    if (current && hold(current, -1) === 0 && !isDead(current)) destroy(current);
    current = undefined;
  }

  async function open(): Promise<OpenSocket> {
    if (!closed) {
      let found = await find();
      // Old versions of viem keep a dead socket until it is closed.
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
  } as ReturnType<Transport>;
  const client = createPublicClient({ transport: () => transport });

  return {
    client,
    label,
    secrets: secretsOf(address),
    async send(call: Call): Promise<unknown> {
      const before = replies;
      const { method, params, timeout: limit = timeout } = call;
      try {
        const reply = open().then((socket) => socket.requestAsync({ body: { method, params }, timeout: limit }));
        const result = resultOf(await bounded(reply, limit, call.signal));
        replies++;
        return result;
      } catch (error) {
        if (call.signal?.aborted) throw error;
        if ((error as Error).name !== 'TimeoutError') replies++;
        // A socket that has said nothing for a whole timeout may have died without a word, as behind a NAT.
        else if (current && replies === before && limit >= timeout) destroy(current);
        throw error;
      }
    },
    async close(): Promise<void> {
      closed = true;
      release();
    },
  };
}

interface TransportFacts {
  readonly url?: unknown;
  readonly fetchOptions?: { readonly headers?: HeadersInit };
  readonly transports?: readonly { readonly value?: TransportFacts }[];
}

function transportSecrets({ url, fetchOptions, transports = [] }: TransportFacts = {}): string[] {
  const headers: string[] = [];
  new Headers(fetchOptions?.headers).forEach((value) => {
    headers.push(...value.split(' ').filter((word) => word.length >= 8));
  });
  const fallbacks = transports.flatMap(({ value }) => transportSecrets(value));
  return [...(typeof url === 'string' ? secretsOf(url) : []), ...headers, ...fallbacks];
}

function clientLink(client: ViemClient, timeout: number | undefined): Link {
  return {
    client,
    label: 'the node',
    secrets: transportSecrets(client.transport),
    send: (call: Call): Promise<unknown> => bounded(request(client, call), call.timeout ?? timeout, call.signal),
    // Its sockets are its owner's to close.
    close: async (): Promise<void> => {},
  };
}

function badTarget(got: string): EvmError {
  const expected = 'an http(s) or ws(s) URL, the path of an IPC socket, or a viem client';
  return new EvmError('invalid_argument', `expected ${expected}, got ${got}`);
}

/** No message shows any of a target that is refused: a mistyped URL still holds its key. */
export function openLink(target: Target, timeout: number | undefined): Link {
  if (typeof target !== 'string' && !(target instanceof URL)) {
    if (typeof target?.request !== 'function' || !target.transport) throw badTarget(describe(target));
    return clientLink(target, timeout);
  }
  const text = trim(String(target));
  const limit = timeout ?? DEFAULT_TIMEOUT;
  if (/^(http|ws)s?:\/\//i.test(text)) {
    if (!URL.canParse(text)) throw badTarget('a malformed URL');
    const url = new URL(text);
    url.hash = '';
    return url.protocol.startsWith('http') ? httpLink(url, limit) : socketLink(url.href, url.origin, webSocket, limit);
  }
  if (text.includes('://')) throw badTarget('a URL of another scheme');
  if (!/^(\.{0,2}[/\\]|[a-z]:[/\\])|\.(ipc|sock)$/i.test(text)) {
    throw badTarget(
      text ? 'text with no scheme. Start a URL with https://, or a path with / or ./' : 'an empty string',
    );
  }
  return socketLink(text, printable(text), ipc, limit);
}
