// A viem client that the user made.
import { unsupported } from '../../types/unsupported.js';
import { secretsOf } from './redact.js';
import { type NodeTransport, type RpcRequest, type ViemClient, withDeadline } from './transport.js';

interface TransportDetails {
  readonly url?: unknown;
  readonly fetchOptions?: { readonly headers?: HeadersInit };
  readonly transports?: readonly { readonly config?: { readonly type?: unknown }; readonly value?: TransportDetails }[];
}

/** The keys in a transport's URL and headers. If viem no longer shows them, errors could not be cleared of them. */
function transportSecrets(type: unknown, { url, fetchOptions, transports }: TransportDetails = {}): string[] {
  if (type === 'http' && typeof url !== 'string') throw unsupported('viem', 'client.transport.url');
  if (type === 'fallback' && !Array.isArray(transports)) throw unsupported('viem', 'client.transport.transports');
  const headers: string[] = [];
  new Headers(fetchOptions?.headers).forEach((value) => {
    headers.push(...value.split(' ').filter((word) => word.length >= 8));
  });
  const fallbacks = (transports ?? []).flatMap(({ config, value }) => transportSecrets(config?.type, value));
  return [...(typeof url === 'string' ? secretsOf(url) : []), ...headers, ...fallbacks];
}

export function viemClientTransport(client: ViemClient, timeout: number | undefined): NodeTransport {
  return {
    client,
    label: 'the node',
    secrets: transportSecrets((client.transport as { readonly type?: unknown }).type, client.transport),
    send({ method, params, signal, timeout: limit = timeout }: RpcRequest): Promise<unknown> {
      const request = client.request as (body: object, options: object) => Promise<unknown>;
      return withDeadline(request({ method, params }, { retryCount: 0, dedupe: false, signal }), limit, signal);
    },
    sendBatch: async (): Promise<unknown[]> => [],
    // Its sockets are its owner's to close.
    close: async (): Promise<void> => {},
  };
}
