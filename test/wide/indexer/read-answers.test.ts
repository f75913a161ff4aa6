import { eq } from 'drizzle-orm';
import { encodeAbiParameters, stringToHex } from 'viem';
import { describe, expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { clearResults, eventTable } from '../../../src/indexer/index.js';
import { give, ledgerRig } from '../../indexer/projections/ledger.js';
import { ALL, inTurn, reading, SUPPLY, supplies } from '../../indexer/projections/reading.js';
import { OTHER, quickRig, TRANSFER } from '../../indexer/quick-rig.js';
import { testDatabase } from '../../support/database.js';
import { placeOf } from '../../support/made-up-blocks.js';
import { addressOf, TOKEN, word } from '../../support/made-up-chain.js';
import { httpError, rpcError } from '../../support/rpc-proxy.js';
import { rejectionOf } from '../../support/values.js';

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
    ['function supply() returns (uint256)', { block: 'finalized' }],
    ['function supply() returns (uint256)', { blockTag: 'latest' }],
  ])("a mistake in %s or %j ends the run, whatever the app's catch does", async (signature, call) => {
    const t = await ledgerRig({ tables: { supplies } });
    const apply = ({ events, read }) => read(events[0].row, signature, call).catch(() => null);
    const error = await rejectionOf(t.project({ projections: [t.define({ into: [supplies], apply })] }));
    expect(error).toMatchObject({
      code: 'projection_failed',
      message: expect.stringMatching(/ledger failed on block 5/),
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

  test.each([
    ["that it lacks the block, with a revert's code", rpcError(3, 'Unknown block')],
    ['out of gas', rpcError(-32000, 'out of gas')],
    ['what no node has said before', rpcError(-32099, 'the gnomes are on strike')],
    ['0x', '0x'],
    ['null', null],
  ])('asks again when a node once says %s', async (_what, reply) => {
    const t = await reading(inTurn(49, [reply]));
    await t.run();
    expect(await t.stored()).toEqual(ALL);
  });

  test("throws a node's gas cap to the handler, and a rebuild asks again", async () => {
    let cap = rpcError(-32000, 'out of gas');
    const t = await reading((block) => (block === 20 ? cap : undefined));
    await t.run();
    expect(await t.stored()).toEqual(['5', 'supply failed: out of gas', '48', '49']);
    expect(t.warnings()).toEqual([expect.stringMatching(/supply.*out of gas.*not stored/)]);
    cap = undefined;
    await t.run(2);
    expect(await t.stored()).toEqual(ALL);
  });

  test('stores 0x from a node that has the state, for a rebuild to find', async () => {
    const t = await reading((block) => (block === 20 ? '0x' : undefined));
    await t.run();
    t.calls.length = 0;
    await t.run(2);
    expect([await t.stored(), t.calls]).toEqual([['5', 'decode_error', '48', '49'], []]);
  });

  test.each(['missing trie node 1234 (path )', 'No state available for block 5', 'state at block #5 is pruned'])(
    'stops, and asks for an archive node, at: %s',
    async (message) => {
      const t = await reading(() => rpcError(-32000, message));
      expect(await rejectionOf(t.run())).toMatchObject({
        code: 'history_pruned',
        message: expect.stringContaining('archive node'),
      });
    },
  );

  test("gives U+FFFD for what text cannot hold, in a string or a revert's reason, and keeps the bytes", async () => {
    const encoded = (bytes) => encodeAbiParameters([{ type: 'bytes' }], [bytes]);
    const replies = {
      5: encoded(stringToHex('ABC\0\0\0')),
      20: encoded('0x41ff'),
      48: rpcError(3, 'execution reverted', { data: `0x08c379a0${encoded('0x4e4f00').slice(2)}` }),
      49: encoded(stringToHex('é')),
    };
    const t = await reading((block) => replies[block]);
    const name = (type) => (read, row) => read(row, `function name() returns (${type})`).catch(({ reason }) => reason);
    await t.run(1, name('string'));
    expect(await t.stored()).toEqual(['ABC\ufffd\ufffd\ufffd', 'A\ufffd', 'NO\ufffd', 'é']);
    await t.run(2, name('bytes'));
    expect([(await t.stored())[1], t.calls.length]).toEqual(['0x41ff', 4]);
  });

  test('deletes the answers for replaced blocks and no others, also in a run that has no projection', async () => {
    const t = await reading();
    await t.run();
    t.chain.reorg([[give(1, 1)], [], []], 2);
    await t.sync();
    expect(await t.answeredBlocks()).toEqual([5, 20, 48]);
  });
});

describe("read with block: 'latest'", () => {
  const latest = (read, row) => read(row, SUPPLY, { block: 'latest' });

  test('asks once for all blocks, runs and versions, and needs no old state', async () => {
    const t = await reading((block) => (block === 'latest' ? word(18) : rpcError(-32000, 'missing trie node')));
    await t.run(1, latest);
    t.chain.reorg([[give(1, 1)], [], []], 2);
    await t.run(1, latest);
    await t.run(2, latest);
    expect([await t.stored(), t.calls]).toEqual([Array(4).fill('18'), ['latest']]);
  });

  test('asks again if the block whose event first asked is replaced', async () => {
    const t = await reading((_block, count) => word(count), { logs: { 49: [give(1, 1)] } });
    await t.run(1, latest);
    t.chain.reorg([[], [give(1, 1)], []], 2);
    await t.run(1, latest);
    expect(await t.stored()).toEqual(['2']);
  });
});

describe('clearResults', () => {
  test('forgets the answers that match all of its fields', async () => {
    const t = await reading(undefined, { logs: { 5: [give(1, 1)] } });
    const four = (read, row) =>
      Promise.all(
        [TOKEN, OTHER].flatMap((address) =>
          ['a', 'b'].map((name) => read(row, `function ${name}() returns (uint256)`, { address })),
        ),
      );
    let version = 0;
    await t.run(++version, four);
    for (const [filter, count] of [
      [{ chainId: 2 }, 0],
      [{ address: OTHER, name: 'a' }, 1],
      [{ name: 'b', chainId: 1n }, 2],
      [{ address: TOKEN }, 2],
      [undefined, 4],
    ]) {
      t.calls.length = 0;
      expect(await clearResults(t.db, filter)).toBe(count);
      await t.run(++version, four);
      expect(t.calls).toHaveLength(count);
    }
  });

  test('finds nothing in a new database, and refuses a filter that it cannot read', async () => {
    const { db } = await testDatabase();
    expect(await clearResults(db, { name: "o'x" })).toBe(0);
    await expect(clearResults(db, { contract: TOKEN })).rejects.toThrow(/Did you mean address/);
    await expect(clearResults(db, { address: null })).rejects.toThrow(/address: expected an address/);
    await expect(clearResults(db, { name: '' })).rejects.toThrow(/name/);
    await expect(clearResults(db, TOKEN)).rejects.toThrow(/expected an object/);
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
    expect(() => eventTable('t', TRANSFER, { transaction: ['gas'] })).toThrow(/from, to, value, input, nonce, gasUsed/);
    expect(() => eventTable('t', 'event E(address transactionFrom)', { transaction: ['from'] })).toThrow(/Rename it/);
  });
});
