import { eq } from 'drizzle-orm';
import { integer, pgTable, primaryKey, text } from 'drizzle-orm/pg-core';
import { describe, expect, test } from 'vitest';
import { connect, RevertError } from '../../../src/chain/index.js';
import { address, uint256 } from '../../../src/index.js';
import { eventTable, upsert } from '../../../src/indexer/index.js';
import { createTables } from '../../support/create-tables.js';
import { testDatabase } from '../../support/database.js';
import { placeOf } from '../../support/made-up-blocks.js';
import { addressOf, TOKEN, word } from '../../support/made-up-chain.js';
import { httpError, rpcError } from '../../support/rpc-proxy.js';
import { A, B, rejectionOf } from '../../support/values.js';
import { quickRig, TRANSFER } from '../quick-rig.js';
import { give, ledgerRig } from './ledger.js';

const supplies = pgTable('supplies', { block: integer().primaryKey(), supply: text() });

/** Its node answers `supply()` with the block's number, or as `answer` says. */
async function reading(answer = (_block, _call) => undefined) {
  const t = await ledgerRig({ tables: { supplies } });
  const calls = [];
  const handle = ({ method, params }) => {
    if (method !== 'eth_call') return undefined;
    const { number } = placeOf(params[1].blockHash);
    calls.push(number);
    if (t.chain.hash(number) !== params[1].blockHash) return rpcError(-32000, 'header for hash not found');
    return answer(number, calls.length) ?? word(number);
  };
  const apply = ({ tx, events, read }) =>
    Promise.all(
      events.map(async ({ row }) => {
        const supply = await read(row, 'function supply() returns (uint256)').catch((error) =>
          error instanceof RevertError ? error.message : 'caught',
        );
        await tx
          .insert(supplies)
          .values({ block: Number(row.blockNumber), supply: String(supply) })
          .onConflictDoNothing();
      }),
    );
  const run = (version = 1) =>
    t.project({
      chain: connect(t.chain.client(handle)),
      projections: [t.define({ version, into: [supplies], apply })],
    });
  return {
    ...t,
    calls,
    run,
    stored: async () => (await t.rows('select supply from supplies order by block')).map(({ supply }) => supply),
  };
}

describe('read', () => {
  test("asks once at each event's block, and a rebuild asks nothing, for reverts either", async () => {
    const t = await reading(
      (block) =>
        ({ 20: rpcError(3, 'execution reverted: paused'), 48: rpcError(-32000, 'invalid opcode: INVALID') })[block],
    );
    for (const version of [1, 2]) {
      await t.run(version);
      expect(await t.stored()).toEqual(['5', 'supply reverted: paused', 'supply reverted with no reason', '49']);
      expect(t.calls).toEqual([5, 20, 48, 49]);
    }
  });

  test("waits out a node's faults, which no catch of the app's sees", async () => {
    const faults = [httpError(429), ...Array(4).fill(httpError(503)), rpcError(-32000, 'header not found')];
    const t = await reading((block) => (block === 20 ? faults.shift() : undefined));
    await t.run();
    expect(await t.stored()).toEqual(['5', '20', '48', '49']);
    expect([faults, t.calls.filter((block) => block === 5)]).toEqual([[], [5]]);
  });

  test.each([
    ['function supply( returns (uint256)', {}],
    ['function supply() returns (uint256)', { address: '0x12' }],
    ['function supplyOf(address) returns (uint256)', { args: [] }],
  ])("a mistake in %s or %j ends the run, whatever the app's catch does", async (signature, call) => {
    const t = await ledgerRig({ tables: { supplies } });
    const apply = ({ events, read }) => read(events[0].row, signature, call).catch(() => null);
    const error = await rejectionOf(t.project({ projections: [t.define({ into: [supplies], apply })] }));
    expect(error).toMatchObject({
      code: 'projection_failed',
      message: expect.stringMatching(/ledger failed on blocks/),
    });
  });

  test('waits out a reorg of the block that it reads', async () => {
    const t = await reading((block) =>
      block === 48 && t.chain.head() === 50 ? t.chain.reorg([[], [], [give(1, 1)]], 2) : undefined,
    );
    await t.run();
    await t.run();
    expect(await t.stored()).toEqual(['5', '20', '48', '51']);
  });

  test('stops at a node that keeps no old state', async () => {
    const t = await reading(() => rpcError(-32000, 'missing trie node 1234 (path )'));
    expect(await rejectionOf(t.run())).toMatchObject({
      code: 'history_pruned',
      message: expect.stringContaining('archive node'),
    });
  });
});

describe('transaction columns', () => {
  const one = eventTable('one', TRANSFER, { transaction: ['from', 'to'] });
  const other = eventTable('other', TRANSFER, { transaction: ['value', 'input', 'from'] });
  const logs = { 5: [give(1, 1), { ...give(2, 1), sameTransaction: true }], 9: [give(3, 1), give(4, 1), give(5, 1)] };

  async function fetching(fault = (_call) => undefined) {
    const t = await quickRig({ tables: { one, other }, logs });
    const asked = [];
    const handle = (call) => {
      if (call.method === 'eth_getTransactionByHash' || call.params[1] === true) {
        asked.push(`${call.method} ${call.params[1] ? Number(call.params[0]) : placeOf(call.params[0]).number}`);
        return fault(call);
      }
    };
    await t.sync({ chain: connect(t.chain.client(handle)), sources: [{ table: one }, { table: other }] });
    const sent = await t.db.select({ from: one.transactionFrom, to: one.transactionTo }).from(one);
    expect(sent.map(({ from, to }) => `${from} ${to}`.toLowerCase())).toEqual(
      Array(5).fill(`${addressOf('sender')} ${TOKEN}`),
    );
    expect(await t.db.select().from(other).where(eq(other.value, 4n))).toMatchObject([
      { transactionValue: 0n, transactionInput: '0x' },
    ]);
    return asked.sort();
  }

  test('fetch a transaction once for all tables, and several of a block by that block', async () => {
    expect(await fetching()).toEqual(['eth_getBlockByNumber 9', 'eth_getTransactionByHash 5']);
  });

  test('wait out faults, and do without an index of transactions', async () => {
    const faults = [httpError(429), ...Array(4).fill(httpError(503))];
    const asked = await fetching(({ method }) => (method === 'eth_getTransactionByHash' ? null : faults.shift()));
    expect([faults, asked]).toEqual([[], expect.arrayContaining(['eth_getBlockByNumber 5'])]);
  });

  test('are refused where they are unknown, or an argument has their name', () => {
    expect(() => eventTable('t', TRANSFER, { transaction: ['gas'] })).toThrow(/from, to, value or input/);
    expect(() => eventTable('t', 'event E(address transactionFrom)', { transaction: ['from'] })).toThrow(/Rename it/);
  });
});

describe('upsert', () => {
  const held = pgTable(
    'held',
    { token: address(), holder: text(), amount: uint256().notNull(), count: integer(), note: text() },
    (t) => [primaryKey({ columns: [t.token, t.holder] })],
  );

  test("adds to a column's default alike in one call and in several", async () => {
    const { db } = await testDatabase();
    const scores = pgTable('scores', {
      id: integer().primaryKey(),
      a: integer().default(10),
      b: integer().default(20),
    });
    await createTables(db, { scores });
    const rows = (id) => [{ id }, { id, a: 1 }, { id, b: 2 }, { id }, { id, a: 3 }];
    await upsert(db, scores, rows(1), { add: ['a', 'b'] });
    for (const row of rows(2)) await upsert(db, scores, [row], { add: ['a', 'b'] });
    expect(await db.select().from(scores).orderBy(scores.id)).toEqual([1, 2].map((id) => ({ id, a: 14, b: 22 })));
  });

  test('adds and sets as if row by row, whatever the spelling of a key', async () => {
    const { db } = await testDatabase();
    await createTables(db, { held });
    const write = (rows) => upsert(db, held, rows, { add: ['amount', 'count'] });
    await write([
      { token: A, holder: "o'x", amount: 5n, count: 1, note: 'first' },
      { token: B, holder: "o'x", amount: 1n },
    ]);
    await write([
      { token: A.toLowerCase(), holder: "o'x", amount: -2n, count: 1 },
      { token: A, holder: "o'x", amount: -1n },
      { token: B, holder: "o'x", amount: 0n, count: 3, note: 'set' },
    ]);
    const stored = () => db.select().from(held).orderBy(held.token);
    const expected = [
      { token: A, holder: "o'x", amount: 2n, count: 2, note: 'first' },
      { token: B, holder: "o'x", amount: 1n, count: 3, note: 'set' },
    ];
    expect(await stored()).toEqual(expected);
    await expect(write([{ token: B, holder: "o'x", amount: -2n }])).rejects.toMatchObject({
      code: 'out_of_range',
      column: 'held.amount',
    });
    await expect(write([{ token: B, holder: "o'x", amount: '2' }])).rejects.toThrow(
      /held.amount: expected a bigint to add/,
    );
    await expect(write([{ token: B, amount: 2n }])).rejects.toThrow(/held.holder: upsert expected the whole key/);
    expect(await stored()).toEqual(expected);
  });
});
