import { expect, test } from 'vitest';
import { connect } from '../../src/chain/index.js';
import { sync } from '../../src/indexer/index.js';
import { madeUpChain, TOKEN } from '../support/made-up-chain.js';
import { rejectionOf } from '../support/values.js';
import { live } from './quick-rig.js';

/** Checks the options, and stops before the database is used. */
const run = (options) =>
  sync({
    db: {},
    chain: connect(madeUpChain().client()),
    sources: [{ table: live }],
    signal: AbortSignal.abort(),
    ...options,
  });

test.each([
  [{ startBlock: 5 }, 'fromBlock'],
  [{ start_block: 5 }, 'fromBlock'],
  [{ fromblock: 5 }, 'fromBlock'],
  [{ formBlock: 5 }, 'fromBlock'],
  [{ endBlock: 5 }, 'toBlock'],
  [{ confirmation: 5 }, 'confirmations'],
  [{ finality: 5 }, 'confirmations'],
  [{ pollingInterval: 5 }, 'pollInterval'],
  [{ folow: true }, 'follow'],
  [{ onChanges() {} }, 'onChange'],
  [{ chain: undefined, rpcUrl: 'x' }, 'chain'],
  [{ sources: [{ table: live, startBlock: 5 }] }, 'fromBlock'],
  [{ sources: [{ table: live, addresses: [TOKEN] }] }, 'address'],
  [{ sources: [{ table: live, factory: TOKEN }] }, 'address'],
])('%o is refused, naming %s', async (options, ours) => {
  expect(await rejectionOf(run(options))).toMatchObject({
    code: 'invalid_argument',
    message: expect.stringContaining(`Did you mean ${ours}?`),
  });
});

test.each([
  [{ address: TOKEN }, /belongs in each of the sources/],
  [{ fromBlock: 'earliest' }, /a whole number or 'latest' as fromBlock/],
  [{ confirmations: 'final' }, /'safe' or 'finalized' as confirmations/],
  [{ confirmations: -1 }, /0 or more, as confirmations/],
  [{ devNode: 'false' }, /true or false as devNode/],
  [{ onChange: 'x' }, /a function as onChange/],
])('%o is refused with the cause', async (options, message) => {
  expect((await rejectionOf(run(options))).message).toMatch(message);
});

test("an app's own settings may be spread in", async () => {
  const settings = { name: 'app', port: 80, rpcUrl: 'x', startBlock: 5, endBlock: undefined, address: TOKEN };
  const sources = [{ table: live, address: settings.address }];
  expect(await run({ ...settings, sources, fromBlock: settings.startBlock })).toMatchObject({ blocks: 0 });
});
