import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { DEV_KEY, startAnvil } from '../../examples/anvil.js';
import { compile } from '../../examples/compile.js';
import { connect } from '../../src/chain/index.js';

export const key = DEV_KEY;
export const ME = '0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266';
export const PROBE = new URL('contracts/Probe.sol', import.meta.url);
export const TOKEN = new URL('../../examples/contracts/Token.sol', import.meta.url);
export const COUNT = 'Count(address indexed who, uint8 indexed kind, int16 amount)';

/** An anvil for the file, on all three transports; its members are there once the tests run. */
export function suiteNode(flags = []) {
  const node = {} as Awaited<ReturnType<typeof startAnvil>> & { ipc: string };
  let folder = '';
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'evm-'));
    const ipc = process.platform === 'win32' ? `\\\\.\\pipe\\evm-${process.pid}` : join(folder, 'node.ipc');
    Object.assign(node, await startAnvil(['--ipc', ipc, ...flags]), { ipc });
  });
  afterAll(async () => {
    await node.stop?.();
    rmSync(folder, { recursive: true, force: true });
  });
  return node;
}

/** A chain that is closed with the running test. */
export function testChain(target, options?) {
  const chain = connect(target, options);
  onTestFinished(() => chain.close());
  return chain;
}

export const deployProbe = (chain) => chain.deploy({ ...compile(PROBE, 'Probe'), args: ['probe'], key });

/** Sends a transaction to a contract, and waits for it. */
export const transact = async (contract, name, args = []) =>
  contract.waitForReceipt(await contract.send(name, args, { key }));

/**
 * An HTTP node for the faults that anvil cannot show. `answer` gives the members of the reply, or writes to the
 * response itself and gives nothing.
 */
export async function standIn(answer) {
  const server = createServer(async (request, response) => {
    const call = JSON.parse(Buffer.concat(await request.toArray()).toString());
    const reply = await answer(call, response, request);
    if (!reply) return;
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ jsonrpc: '2.0', id: call.id, ...reply }));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.close().closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

/** The real node, but for the calls that `fault` answers. */
export const inFrontOf = (node, fault) =>
  standIn(async (call, response) => {
    const reply = await fault(call, response);
    if (reply || response.destroyed) return reply;
    const headers = { 'content-type': 'application/json' };
    return (await fetch(node.url, { method: 'POST', headers, body: JSON.stringify(call) })).json();
  });
