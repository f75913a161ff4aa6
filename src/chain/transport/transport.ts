// How a request reaches a node. http.ts, socket.ts and viem-client.ts each send one; failover.ts and retry.ts wrap them.

/**
 * Any viem client, public or wallet, from any copy of viem.
 *
 * @example
 * const client: ViemClient = createWalletClient({ transport: custom(window.ethereum) });
 */
export interface ViemClient {
  readonly request: (...args: never[]) => Promise<unknown>;
  readonly transport: object;
}

export interface RpcRequest {
  readonly method: string;
  readonly params: unknown[];
  readonly signal?: AbortSignal | undefined;
  /** In place of the transport's own. */
  readonly timeout?: number | undefined;
  /** Given the HTTP response, because viem keeps no headers for an error inside a 200 or a body that is not JSON. */
  readonly onResponse?: (response: Response) => void;
}

export interface Transport {
  readonly client: ViemClient;
  send(request: RpcRequest): Promise<unknown>;
  /** One request with a call of the method for each of `params`. Gives the results that came: none, except over HTTP. */
  sendBatch(request: RpcRequest): Promise<unknown[]>;
  /** Only for several nodes. Sends the request, and gives the transport of the node that answered. */
  pin?(request: RpcRequest): Promise<Transport>;
  close(): Promise<void>;
}

export interface NodeTransport extends Transport {
  /** The node, in words that are safe to print. */
  readonly label: string;
  /** What no error may show. */
  readonly secrets: readonly string[];
}

export interface RpcResponse {
  readonly result?: unknown;
  readonly error?: unknown;
}

export function resultOf({ result, error }: RpcResponse): unknown {
  if (error) throw { name: 'RpcRequestError', cause: error };
  // viem before 2.58.1 lets such a reply through.
  if (result === undefined) throw new Error('the reply has neither a result nor an error');
  return result;
}

/** Stops waiting at the timeout or the signal, which viem's sockets do not heed while they connect. */
export function withDeadline<Value>(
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
