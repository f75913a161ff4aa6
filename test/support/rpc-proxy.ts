import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';

/** Replies that a proxy's handler may return in place of a result. */
class Reply {
  constructor(fields) {
    Object.assign(this, fields);
  }
}
export const rpcError = (code, message, { data, status = 200, headers = {} } = {}) =>
  new Reply({ status, headers, error: { code, message, data } });
export const httpError = (status, body = '', headers = {}) => new Reply({ status, headers, body });
export const DROP = new Reply({ drop: true });
export const HANG = new Reply({ hang: true });

/**
 * A JSON-RPC proxy on loopback in front of `upstream(method, params)`. Set `handle(call, forward)` to make faults:
 * it returns a result or one of the replies above, or `undefined` to let the call through.
 */
export async function startProxy(upstream) {
  const proxy = { url: '', calls: [], inFlight: 0, mostInFlight: 0, handle: (_call, _forward) => undefined, stop };

  async function answer(call) {
    const forward = (method = call.method, params = call.params) => upstream(method, params);
    try {
      const made = await proxy.handle(call, forward);
      return made === undefined ? await forward() : made;
    } catch (error) {
      return rpcError(-32000, error.message);
    }
  }

  async function replyTo({ id, method, params }, batched) {
    const call = { method, params, batched, at: Date.now() };
    proxy.calls.push(call);
    const result = await answer(call);
    const reply = result instanceof Reply ? result : { status: 200, result };
    return { ...reply, json: { jsonrpc: '2.0', id, result: reply.result, error: reply.error } };
  }

  const server = createServer(async (request, response) => {
    const body = await json(request).catch(() => undefined);
    if (!body) return;
    const batched = Array.isArray(body);
    proxy.mostInFlight = Math.max(proxy.mostInFlight, ++proxy.inFlight);
    const replies = await Promise.all([body].flat().map((call) => replyTo(call, batched)));
    proxy.inFlight--;
    // A fault below JSON-RPC takes the whole batch with it.
    const whole = batched ? replies.find(({ status }) => status !== 200) : replies[0];
    const reply = whole ?? { status: 200, json: replies.map((each) => each.json).reverse() };
    if (reply.drop) response.destroy();
    if (reply.drop || reply.hang) return;
    const type = reply.body === undefined ? 'application/json' : 'text/plain';
    response.writeHead(reply.status, { 'content-type': type, ...reply.headers });
    response.end(reply.body ?? JSON.stringify(reply.json));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  proxy.url = `http://127.0.0.1:${server.address().port}`;

  function stop() {
    server.closeAllConnections();
    return new Promise((resolve) => server.close(resolve));
  }
  return proxy;
}

/** The blocks that an `eth_getLogs` call asks for; `undefined` for any other call, and for one by hash. */
export function rangeOf({ method, params }) {
  if (method !== 'eth_getLogs' || params[0].blockHash) return undefined;
  const [from, to] = [Number(params[0].fromBlock), Number(params[0].toBlock)];
  return { from, to, size: to - from + 1 };
}
