import { once } from 'node:events';
import { createServer, connect as dial } from 'node:net';
import { join } from 'node:path';
import { inspect } from 'node:util';
import * as viem from 'viem';
import { createPublicClient, createWalletClient, custom, fallback, http } from 'viem';
import { describe, expect, onTestFinished, test } from 'vitest';
import { connect, RpcError } from '../../../src/chain/index.js';
import { limitedTo, request } from '../../../src/chain/transport/connection.js';
import { freePort } from '../../support/ports.js';
import { run, testFolder } from '../../support/processes.js';
import { rejectionOf, thrownBy } from '../../support/values.js';
import { standIn, suiteNode, testChain } from '../node.js';

const node = suiteNode();
const everything = (error) => inspect(error, { depth: null, showHidden: true });
const failure = (target, options?) => rejectionOf(request(testChain(target, options), 'eth_chainId', []));

describe.each([
  ['a URL', (url) => url],
  ["the user's client", (url) => createPublicClient({ transport: http(url) })],
])('through %s', (_, target) => {
  test('a rate limit has its status, code, data and Retry-After, and is not retried', async () => {
    let requests = 0;
    const url = await standIn((_, response) => {
      requests++;
      response.statusCode = 429;
      response.setHeader('retry-after', '7');
      return { error: { code: -32005, message: 'slow down', data: { limit: 5 } } };
    });
    const error = await failure(target(url));
    expect(error).toBeInstanceOf(RpcError);
    expect(error).toMatchObject({ code: 'rpc_error', kind: 'node', rpcCode: -32005, httpStatus: 429 });
    expect(error).toMatchObject({ retryAfterMs: 7000, data: { limit: 5 }, nodeMessage: 'slow down' });
    expect(requests).toBe(1);
  });

  test('a refusal that is not JSON-RPC has its status, and a date as Retry-After', async () => {
    const date = new Date(Date.now() + 3_600_000).toUTCString();
    const url = await standIn(
      (_, response) => void response.writeHead(503, { 'retry-after': date }).end('Be\n\x1b[2J'),
    );
    const error = await failure(target(url));
    expect(error).toMatchObject({ kind: 'http', httpStatus: 503, rpcCode: undefined });
    expect(error.retryAfterMs / 3_600_000).toBeCloseTo(1, 1);
    expect(error.message).not.toMatch(/\p{Cc}/u);
  });

  test('silence and a closed port are told apart', async () => {
    expect(await failure(target(await standIn(() => {})), { timeout: 50 })).toMatchObject({ kind: 'timeout' });
    const refused = await failure(target(`http://127.0.0.1:${await freePort()}`));
    expect(refused).toMatchObject({ kind: 'network', message: expect.stringContaining('ECONNREFUSED') });
  });

  test("a range's reply past viem's limit is told from other faults", async (context) => {
    context.skip(!('ResponseBodyTooLargeError' in viem), 'this version of viem takes a reply of any size');
    const huge = await standIn(() => ({ result: 'f'.repeat(11 * 2 ** 20) }));
    const range = request(testChain(target(huge)), 'eth_getLogs', [{ fromBlock: '0x1', toBlock: '0x9' }]);
    expect(await rejectionOf(range)).toMatchObject({ kind: 'too_large' });
  });

  test('an aborted call fails with the reason of its signal', async () => {
    const stop = new AbortController();
    const chain = testChain(target(await standIn(() => stop.abort('enough'))));
    expect(await rejectionOf(request(limitedTo(chain, { signal: stop.signal }), 'eth_chainId', []))).toBe('enough');
  });

  test.each([
    ['in a JSON-RPC error', (said) => ({ error: { code: 1, message: said, data: { [said]: [said] } } })],
    ['as a bare error', (said) => ({ error: said })],
    ['in a page', (said, response) => void response.writeHead(401).end(said)],
    ['in malformed JSON', (said, response) => void response.end(said)],
  ])('a key that the node repeats %s is not in the error', async (_, reply) => {
    const url = await standIn((_, response, { url, headers }) =>
      reply(`PATHSECRET0 ${url} ${decodeURIComponent(url)} p@sswd ${headers.authorization}`, response),
    );
    const error = await failure(target(`${url.replace('//', '//login:p%40sswd@')}/v2/PathSecret0?k=Query%2BSecret`));
    expect(error).toBeInstanceOf(RpcError);
    expect(everything(error)).not.toMatch(/secret|sswd|\/v2/i);
    expect(everything(error)).not.toContain(btoa('login:p@sswd'));
  });
});

test("a URL's user name and password are sent as basic authorization", async () => {
  const url = await standIn((_, __, { headers }) => ({
    result: headers.authorization === `Basic ${btoa('login:p@ss')}` ? '0x1' : '0x0',
  }));
  expect(await testChain(url.replace('//', '//login:p%40ss@')).getChainId()).toBe(1n);
});

test('a reply with neither a result nor an error is a fault, and is not taken for null', async () => {
  const chain = testChain(await standIn(() => ({})));
  expect(await rejectionOf(request(chain, 'eth_getTransactionReceipt', []))).toBeInstanceOf(RpcError);
});

test('Retry-After is kept from a 200, and the status from a body of broken JSON', async () => {
  const limited = await standIn((_, response) => {
    response.setHeader('retry-after', '2');
    return { error: { code: 429, message: 'over capacity' } };
  });
  expect(await failure(limited)).toMatchObject({ rpcCode: 429, httpStatus: undefined, retryAfterMs: 2000 });
  const broken = await standIn(
    (_, response) => void response.writeHead(502, { 'content-type': 'application/json' }).end('{'),
  );
  expect(await failure(broken)).toMatchObject({ kind: 'http', httpStatus: 502 });
});

test("short parts of a path leave the node's words whole", async () => {
  const message = 'eth_getLogs takes 1 to 10 blocks on v2';
  const url = await standIn(() => ({ error: { code: -32600, message } }));
  expect((await failure(`${url}/eth/1/v2/0123456789`)).nodeMessage).toBe(message);
});

test("keys in a fallback's URLs and headers, and in a WebSocket's URL, are not in the error", async () => {
  const url = await standIn((_, __, { url, headers }) => ({
    error: { code: 1, message: `${url} ${headers['x-key']}` },
  }));
  const transport = fallback([http(`${url}/PathSecret`, { fetchOptions: { headers: { 'x-key': 'HeaderSecret' } } })]);
  expect(everything(await failure(createPublicClient({ transport })))).not.toMatch(/secret/i);
  const socket = await failure(`ws://a:PassSecret@127.0.0.1:${await freePort()}/PathSecret?k=QuerySecret`);
  expect(socket.kind).toBe('network');
  expect(everything(socket)).not.toMatch(/secret/i);
});

test("a wallet's refusal keeps its code, and the client is the user's own", async () => {
  const request = () => Promise.reject({ code: 4001, message: 'User rejected' });
  const client = createWalletClient({ transport: custom({ request }) });
  expect(connect(client).client).toBe(client);
  expect(await failure(client)).toMatchObject({ kind: 'node', rpcCode: 4001, nodeMessage: 'User rejected' });
});

test.each(['', 'example.test/v2/PathSecret', 'ftp://example.test/PathSecret', 'https://[/PathSecret', undefined, {}])(
  'the target %o is refused without being shown',
  (target) => {
    const error = thrownBy(() => connect(target));
    expect(error.code).toBe('invalid_argument');
    expect(everything(error)).not.toMatch(/secret/i);
  },
);

test.each([0, -1, Number.NaN, 2 ** 31, '5'])('a timeout of %o is refused', (timeout) => {
  expect(() => connect(node.url, { timeout })).toThrow(/milliseconds as timeout/);
});

test('a malformed result names the method and the field', async () => {
  const chain = testChain(await standIn(() => ({ result: [{ address: '0x12' }] })));
  const error = await rejectionOf(chain.getLogs());
  expect(error).toMatchObject({ code: 'decode_error', message: expect.stringMatching(/eth_getLogs: item 0: address/) });
});

describe.each(['WebSocket', 'IPC'])('a %s connection', (kind) => {
  const direct = () => (kind === 'IPC' ? node.ipc : node.wsUrl);

  /** A relay to the real node, whose connections can be cut or go silent. */
  async function relay() {
    const pairs = [];
    const server = createServer((near) => {
      const far = kind === 'IPC' ? dial(node.ipc) : dial(Number(new URL(node.url).port), '127.0.0.1');
      for (const end of [near, far]) end.on('error', () => {});
      near.pipe(far).pipe(near);
      pairs.push([near, far]);
    });
    const path = join(await testFolder(), 'relay.ipc');
    await once(kind === 'IPC' ? server.listen(path) : server.listen(0, '127.0.0.1'), 'listening');
    const cut = () => {
      for (const end of pairs.flat()) end.destroy();
    };
    onTestFinished(() => {
      cut();
      server.close();
    });
    const mute = () => {
      for (const [near, far] of pairs) far.unpipe(near);
    };
    return { target: kind === 'IPC' ? path : `ws://127.0.0.1:${server.address().port}`, cut, mute };
  }

  test('that drops fails the call in flight, and works on the next', async () => {
    const { target, cut, mute } = await relay();
    const chain = testChain(target);
    for (let round = 0; round < 7; round++) {
      expect(await chain.getChainId()).toBe(31337n);
      mute();
      const lost = rejectionOf(chain.getChainId());
      cut();
      expect(await lost).toMatchObject({ kind: 'network' });
    }
  });

  test('that goes silent times out, and works on the next call', async () => {
    const { target, mute } = await relay();
    const chain = testChain(target, { timeout: 3000 });
    await chain.getChainId();
    mute();
    await expect(chain.getChainId()).rejects.toMatchObject({ kind: 'timeout' });
    expect(await chain.getChainId()).toBe(31337n);
  });

  test('is closed without harm to another chain on the same node', async () => {
    const [first, second] = [testChain(direct()), testChain(direct())];
    await Promise.all([first.getChainId(), second.getChainId()]);
    const answer = second.getChainId();
    await first.close();
    expect(await answer).toBe(31337n);
    await expect(first.getChainId()).rejects.toThrow(/chain was closed/);
  });

  test('lets the process end once it is closed, whoever opened it and when', async () => {
    const program = `
      import { connect } from 'drizzle-evm/chain';
      const [used, raw, opening, unused] = [1, 2, 3, 4].map(() => connect(process.argv[1]));
      console.log(await used.getChainId(), await raw.client.getChainId());
      opening.getChainId().catch(() => {});
      for (const chain of [used, raw, opening, unused]) await chain.close();`;
    const result = await run(process.execPath, ['--input-type=module', '-e', program, direct()]);
    expect(result).toMatchObject({ status: 0, stderr: '', stdout: expect.stringContaining('31337') });
  });
});

test('a WebSocket that never finishes its handshake times out', async () => {
  const held = [];
  const server = createServer((socket) => held.push(socket)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    for (const socket of held) socket.destroy();
    server.close();
  });
  expect(await failure(`ws://127.0.0.1:${server.address().port}`, { timeout: 50 })).toMatchObject({ kind: 'timeout' });
});
