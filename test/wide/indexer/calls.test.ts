// What a run costs on a node that charges by the call.

import { describe, expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { LogFetcher } from '../../../src/chain/scan/log-fetcher.js';
import { logFilter } from '../../../src/chain/scan/log-filter.js';
import { NodeClient, NodeState } from '../../../src/chain/scan/node-client.js';
import { Throttle } from '../../../src/chain/transport/retry.js';
import { eventTable, sync } from '../../../src/indexer/index.js';
import { createTables } from '../../support/create-tables.js';
import { testDatabase } from '../../support/database.js';
import {
  ADDRESS_WORDINGS,
  addressOf,
  madeUpChain,
  TOKEN,
  topicOf,
  transferLog,
  WORDINGS,
  word,
} from '../../support/made-up-chain.js';

const transfers = eventTable('transfers', 'event Transfer(address indexed from, address indexed to, uint256 value)');
const FIVE = [0, 1, 2, 3, 4];
const pings = FIVE.map((i) => eventTable(`pings_${i}`, `event Ping${i}(uint256 value)`));
const ping = (i, value) => ({ address: addressOf(100 + i), topics: [topicOf(`Ping${i}(uint256)`)], data: word(value) });
const fiveSources = pings.map((table, i) => ({ table, address: addressOf(100 + i) }));
const manyAddresses = Array.from({ length: 2500 }, (_, i) => addressOf(1000 + i));

/** One log in each `gap` blocks, at no fixed place among them. */
const oneIn = (gap, log) => (n) => n % gap === (Math.floor(n / gap) * 7919 + 13) % gap && [log(Math.floor(n / gap))];
const sparse = (log = transferLog) => oneIn(10_000, log);

async function runner(chain, sources) {
  const { db } = await testDatabase();
  await createTables(db, Object.fromEntries(sources.map(({ table }, i) => [i, table])));
  return (options?, handle?) =>
    sync({ db, chain: connect(chain.client(handle)), sources, pollInterval: 1, ...options });
}

/** Fills the tables from a million blocks, on a node that takes 10,000 a query. */
async function backfill(options, sources = [{ table: transfers, address: TOKEN }]) {
  const chain = madeUpChain({ head: 999_999, maxRange: 10_000, ...options });
  const { rows } = await (await runner(chain, sources))({ retries: 0 });
  return { rows, calls: chain.totalCalls() };
}

/** The fewest is a query a range, a header for each block whose log has no time, and two calls to start. */
function expectWithin({ rows, calls }, logs, fewest) {
  expect(rows).toBe(logs);
  expect(calls).toBeLessThanOrEqual(2 * fewest + 150);
}

const ofMany = sparse((i) => transferLog(i, { address: manyAddresses[25 * i] }));
const many = [{ table: transfers, address: manyAddresses }];

const strangers = [transferLog(1)];
const amongStrangers = (n) => ofMany(n) || strangers;

describe('a back-fill takes at most twice the fewest calls, and 150', () => {
  test.each(Object.keys(WORDINGS))('100 logs, with a range error of the kind: %s', async (wording) => {
    expectWithin(await backfill({ logsAt: sparse(), wording }), 100, 202);
  });

  test.each([
    ['too small', () => 'query failed after 5 seconds'],
    ['too large', () => 'the limit is 50000 blocks'],
    ['a little under what was asked', ({ from, to }) => `try ${to - from - 10} blocks`],
  ])('100 logs, with a number in the error that is %s', async (_number, wording) => {
    expectWithin(await backfill({ logsAt: sparse(), wording }), 100, 202);
  });

  test.each(['limit', 'vague'])(
    '10,000 logs that carry their time, with a range error of the kind: %s',
    async (wording) => {
      expectWithin(await backfill({ logsAt: oneIn(100, transferLog), blockTimestamp: true, wording }), 10_000, 102);
    },
  );

  test('100 logs in five tables', async () => {
    expectWithin(await backfill({ logsAt: sparse((i) => ping(i % 5, i)) }, fiveSources), 100, 202);
  });

  test('100 logs of 2,500 addresses, where the node takes 1,000 a query', async () => {
    expectWithin(await backfill({ logsAt: ofMany, maxAddresses: 1000 }, many), 100, 402);
  });

  test('the same where other contracts emit the event in every block', async () => {
    expectWithin(await backfill({ logsAt: amongStrangers, maxAddresses: 1000 }, many), 100, 402);
  });
});

test.each(Object.keys(ADDRESS_WORDINGS))(
  'a list is split, and not read block by block, where the node takes 500 and its error is of the kind: %s',
  async (addressWording) => {
    const options = { head: 299_999, logsAt: amongStrangers, maxAddresses: 500, addressWording };
    const { rows, calls } = await backfill(options, many);
    expect(rows).toBe(30);
    expect(calls).toBeLessThan(700);
  },
);

const wantedIn = (numbers) => (n) => (numbers.includes(n) ? [ping(n % 5, n)] : []);
const twoWanted = wantedIn([30, 530]);
/** A header for each of 1,000 blocks, a query for each of the two with a log, and two calls to start. */
const FEWEST_FOLLOWING = 1004;

describe('following five filters', () => {
  const filters = FIVE.map((i) => logFilter([ping(i, 0).address], ping(i, 0).topics));

  /** Polls as `sync` does, and finds `step` new blocks each time. With no database, 1,000 blocks take under a second. */
  async function follow(step, { blocks = 1000, edit = undefined, ...options }) {
    const chain = madeUpChain({ head: blocks, ...options });
    const client = chain.client(edit && (async (_call, forward) => edit(await forward())));
    const [node, fetcher] = [
      new NodeClient(new NodeState(connect(client), new Throttle(8, () => {}))),
      new LogFetcher(),
    ];
    await node.chainId();
    let logs = 0;
    for (let to = step; to <= blocks; to += step) {
      const known = [await node.header(to)];
      logs += (await fetcher.fetch(node, { filters, from: to - step + 1, to, recent: true, known })).logs.flat().length;
    }
    return { logs, calls: chain.totalCalls() };
  }

  const foreignLog = (n) => transferLog(n, { address: addressOf(5000 + n) });
  const withForeign = (gap, log) => (n) => [...twoWanted(n), ...(n % gap === 0 ? [log(n)] : [])];
  const quiet = (gap, log) => ({ noise: false, logsAt: withForeign(gap, log) });
  /** Takes the logs out of every 25th block and its receipts, and leaves its transactions. */
  function withoutLogs(reply) {
    if (Array.isArray(reply)) return reply.map(withoutLogs);
    const isStripped = reply.logsBloom && Number(reply.number ?? reply.blockNumber) % 25 === 0;
    return isStripped ? { ...reply, logsBloom: `0x${'0'.repeat(512)}`, logs: [] } : reply;
  }

  describe.each([
    ['a busy chain whose blooms differ', { logsAt: withForeign(1, foreignLog) }],
    ['a chain with the same log in every block', { logsAt: twoWanted }],
    ['a chain of empty blocks', { noise: false, logsAt: twoWanted }],
    ['a quiet chain with a foreign log in every 25th block', quiet(25, foreignLog)],
    ['a quiet chain with a foreign log in every 4th block', quiet(4, foreignLog)],
    ['a quiet chain with the same log in every 4th block', quiet(4, () => transferLog(1))],
    [
      'a quiet chain with a transaction but no log in every 25th block',
      { ...quiet(25, foreignLog), edit: withoutLogs },
    ],
  ])('on %s', (_chain, options) => {
    test.each([1, 2])('takes at most 1.1 times the fewest calls, at %i a poll', async (step) => {
      const { logs, calls } = await follow(step, options);
      expect(logs).toBe(2);
      expect(calls).toBeLessThanOrEqual(1.1 * FEWEST_FOLLOWING);
    });

    test('takes at most a query more for each poll, at 4 a poll', async () => {
      const { logs, calls } = await follow(4, options);
      expect(logs).toBe(2);
      expect(calls).toBeLessThanOrEqual(1.1 * FEWEST_FOLLOWING + 1000 / 4);
    });
  });

  test('stays within 1.1 times the fewest calls where only one bloom in 700 differs', async () => {
    const { logs, calls } = await follow(1, { blocks: 2000, logsAt: wantedIn([30, 730, 1430]) });
    expect(logs).toBe(3);
    expect(calls).toBeLessThanOrEqual(1.1 * 2005);
  });

  test('takes a query for each block until a bloom differs from the one before it', async () => {
    const { logs, calls } = await follow(1, { logsAt: wantedIn([400]) });
    expect([logs, calls]).toEqual([1, 1000 + 400 + 2]);
  });
});

describe('following five tables', () => {
  /** Mines `step` blocks at each poll for the tag, each with the logs `logsAt(n)`, and counts the calls from the first on. */
  async function follow({ polls, step, logsAt, tag = 'latest', options = {} }) {
    const chain = madeUpChain({ head: 300 });
    const run = await runner(chain, fiveSources);
    await run(options);
    const stop = new AbortController();
    let [polled, calls] = [0, 0];
    const mineOnPoll = ({ params }) => {
      if (params[0] !== tag) return;
      // The first poll also looks at what was stored before.
      if (polled === 1) chain.resetCalls();
      if (polled++ > polls) {
        calls = chain.totalCalls();
        return stop.abort();
      }
      for (let block = 0; block < step; block++) chain.emit(logsAt(chain.head() + 1 - 300));
    };
    const { rows } = await run({ ...options, follow: true, signal: stop.signal }, mineOnPoll);
    return { rows, calls };
  }

  test('takes at most 1.1 times the fewest calls for 1,000 blocks', async () => {
    const { rows, calls } = await follow({ polls: 500, step: 2, logsAt: twoWanted });
    expect(rows).toBe(2);
    expect(calls).toBeLessThanOrEqual(1.1 * FEWEST_FOLLOWING);
  });

  test.each([2, 5, 32])(
    'takes at most 4 calls a poll for finalized blocks, and a header for a log, at %i a poll',
    async (step) => {
      const { rows, calls } = await follow({
        polls: 60,
        step,
        logsAt: wantedIn([9 * step + 1, 19 * step + 1]),
        tag: 'finalized',
        options: { confirmations: 'finalized' },
      });
      expect(rows).toBe(2);
      expect(calls).toBeLessThanOrEqual(4 * 60 + rows);
    },
  );
});
