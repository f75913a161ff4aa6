// From what `connect` is given to a transport.
import { describe, printable } from '../../types/describe.js';
import { EvmError, locate } from '../../types/errors.js';
import { trim } from '../../types/trim.js';
import { failoverTransport } from './failover.js';
import { httpTransport } from './http.js';
import { toRpcError } from './rpc-error.js';
import { socketTransport } from './socket.js';
import type { NodeTransport, RpcRequest, Transport, ViemClient } from './transport.js';
import { viemClientTransport } from './viem-client.js';

export type Endpoint = string | URL | ViemClient;

const DEFAULT_TIMEOUT = 10_000;

function badEndpoint(got: string): EvmError {
  const expected = 'an http(s) or ws(s) URL, the path of an IPC socket, or a viem client';
  return new EvmError('invalid_argument', `expected ${expected}, got ${got}`);
}

/** No message shows any of an endpoint that is refused: a mistyped URL still holds its key. */
function nodeTransport(endpoint: Endpoint, timeout: number | undefined): NodeTransport {
  if (typeof endpoint !== 'string' && !(endpoint instanceof URL)) {
    if (typeof endpoint?.request !== 'function' || !endpoint.transport) throw badEndpoint(describe(endpoint));
    return viemClientTransport(endpoint, timeout);
  }
  const text = trim(String(endpoint));
  const limit = timeout ?? DEFAULT_TIMEOUT;
  if (/^(http|ws)s?:\/\//i.test(text)) {
    if (!URL.canParse(text)) throw badEndpoint('a malformed URL');
    const url = new URL(text);
    url.hash = '';
    return url.protocol.startsWith('http')
      ? httpTransport(url, limit)
      : socketTransport('webSocket', url.href, url.origin, limit);
  }
  if (text.includes('://')) throw badEndpoint('a URL of another scheme');
  if (!/^(\.{0,2}[/\\]|[a-z]:[/\\])|\.(ipc|sock)$/i.test(text)) {
    throw badEndpoint(
      text ? 'text with no scheme. Start a URL with https://, or a path with / or ./' : 'an empty string',
    );
  }
  return socketTransport('ipc', text, printable(text), limit);
}

/** The same transport, failing with an `RpcError` that shows none of `secrets`. */
function withRpcErrors(node: NodeTransport, secrets: readonly string[]): NodeTransport {
  const wrap =
    <Result>(send: (request: RpcRequest) => Promise<Result>) =>
    async (request: RpcRequest): Promise<Result> => {
      let response: Response | undefined;
      const onResponse = (received: Response): void => {
        response = received;
      };
      try {
        return await send({ ...request, onResponse });
      } catch (error) {
        request.signal?.throwIfAborted();
        if (error instanceof EvmError && error.code === 'unsupported') throw error;
        throw toRpcError(error, { method: request.method, label: node.label, secrets, response });
      }
    };
  return { ...node, send: wrap(node.send), sendBatch: wrap(node.sendBatch) };
}

export function openTransport(endpoints: Endpoint | readonly Endpoint[], timeout: number | undefined): Transport {
  const nodes = Array.from(Array.isArray(endpoints) ? endpoints : [endpoints], (endpoint: Endpoint, position) => {
    try {
      return nodeTransport(endpoint, timeout);
    } catch (error) {
      throw Array.isArray(endpoints) ? locate(error, `node ${position + 1}`) : error;
    }
  });
  const secrets = nodes.flatMap((node) => node.secrets);
  const wrapped = nodes.map((node) => withRpcErrors(node, secrets));
  if (!wrapped[0]) throw new EvmError('invalid_argument', 'expected at least one node, got an empty list');
  return wrapped.length === 1 ? wrapped[0] : failoverTransport(wrapped);
}
