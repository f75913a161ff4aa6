import { createPublicClient, http } from 'viem';
import { getHttpRpcClient } from 'viem/utils';
import { requireMembers } from '../../types/unsupported.js';
import { MAX_REPLY_MB } from './failures.js';
import { secretsOf } from './redact.js';
import { type NodeTransport, type RpcRequest, type RpcResponse, resultOf, withDeadline } from './transport.js';

/** viem before 2.44.2 leaves a user name and password in the URL, where `fetch` refuses them. */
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

export function httpTransport(url: URL, timeout: number): NodeTransport {
  const [bare, headers] = withAuthorization(url);
  // Not through a viem client, which has no batches of our choosing, and no timeout for a single request.
  const rpcClient = getHttpRpcClient(bare);
  requireMembers('viem', 'getHttpRpcClient()', rpcClient, { request: 'function' });

  function post<Reply>(
    { params, signal, onResponse, timeout: limit = timeout }: RpcRequest,
    body: object,
  ): Promise<Reply> {
    // A range of logs keeps viem's own limit of 10 MB, since a smaller range can be asked for.
    const { fromBlock, toBlock } = Object(params[0]) as Record<string, unknown>;
    const reply = rpcClient.request({
      body: body as never,
      timeout: limit,
      fetchOptions: { headers, signal },
      onResponse,
      ...(fromBlock === toBlock && { maxResponseBodySize: MAX_REPLY_MB * 2 ** 20 }),
    });
    // viem before 2.57.5 drops its timeout once the headers have come, and when it is given a signal.
    return withDeadline(reply as Promise<Reply>, limit);
  }

  return {
    client: createPublicClient({ transport: http(bare, { timeout, fetchOptions: { headers } }) }),
    label: url.origin,
    secrets: secretsOf(url.href),
    send: async (request: RpcRequest): Promise<unknown> =>
      resultOf(await post<RpcResponse>(request, { method: request.method, params: request.params })),
    async sendBatch(request: RpcRequest): Promise<unknown[]> {
      const body = request.params.map((params, id) => ({ method: request.method, params, id }));
      const replies = [await post<RpcResponse | RpcResponse[]>(request, body)].flat();
      const results = replies.flatMap(({ result }) => result ?? []);
      if (results.length === 0 && replies[0]?.error) resultOf(replies[0]);
      return results;
    },
    close: async (): Promise<void> => {},
  };
}
