// What is used of viem beyond its documented API, taken away one member at a time.
import { createPublicClient, fallback, http } from 'viem';
import { afterEach, expect, test, vi } from 'vitest';
import { rejectionOf, thrownBy } from '../../support/values.js';
import { suiteNode, testChain } from '../node.js';

const removed = vi.hoisted(() => {
  const state = {
    member: '',
    /** The object as it would be without the member, if that is `owner`'s. */
    from: (owner, object) =>
      new Proxy(object, {
        get: (target, key) => (`${owner}.${String(key)}` === state.member ? undefined : target[key]),
      }),
  };
  return state;
});
afterEach(() => {
  removed.member = '';
});

vi.mock('viem', async (original) => {
  const viem = await original();
  const webSocket = (url, options) => (parameters) => {
    const transport = viem.webSocket(url, options)(parameters);
    const getRpcClient = async () => {
      const client = await transport.value.getRpcClient();
      return removed.from('socket client', { ...client, socket: removed.from('socket client.socket', client.socket) });
    };
    const value = removed.from('transport.value', { ...transport.value, getRpcClient });
    return removed.from('transport', { ...transport, value });
  };
  return { ...viem, webSocket };
});
vi.mock('viem/utils', async (original) => {
  const utils = await original();
  return { ...utils, getHttpRpcClient: (url) => removed.from('getHttpRpcClient()', utils.getHttpRpcClient(url)) };
});

const node = suiteNode();
const naming = (member) => ({
  code: 'unsupported',
  message: expect.stringMatching(new RegExp(`^viem 2\\.\\d+.*${member.replace(/[()]/g, '\\$&')} is missing`)),
});

test.each([
  ['getHttpRpcClient().request', 'url'],
  ...['config', 'request', 'value.getRpcClient', 'value.subscribe'].map((name) => [`transport.${name}`, 'wsUrl']),
  ...['requestAsync', 'close', 'socket', 'socket.readyState'].map((name) => [`socket client.${name}`, 'wsUrl']),
])('without %s, viem is unsupported', async (member, endpoint) => {
  removed.member = member;
  const chainId = async () => testChain(node[endpoint]).getChainId();
  expect(await rejectionOf(chainId())).toMatchObject(naming(member));
});

test.each([
  ['url', () => http(node.url)],
  ['transports', () => fallback([http(node.url)])],
])("a user's client whose transport hides its %s is refused, as its keys could not be redacted", (name, transport) => {
  const client = createPublicClient({ transport: transport() });
  delete client.transport[name];
  expect(thrownBy(() => testChain(client))).toMatchObject(naming(`client.transport.${name}`));
});
