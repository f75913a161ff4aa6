// `read` on anvil, on nodes that fail for a while or for good, and beside a reorg that another run commits.

import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { NodeClient, NodeState } from '../../../src/chain/scan/node-client.js';
import { Throttle } from '../../../src/chain/transport/retry.js';
import { clearResults, projection } from '../../../src/indexer/index.js';
import { Reads } from '../../../src/indexer/projections/read/index.js';
import { give } from '../../indexer/projections/ledger.js';
import { ALL, inTurn, reading, SUPPLY, storing, supplies } from '../../indexer/projections/reading.js';
import { live, OTHER, SOON } from '../../indexer/quick-rig.js';
import { rig, transfers } from '../../indexer/rig.js';
import { TOKEN, word } from '../../support/made-up-chain.js';
import { rpcError } from '../../support/rpc-proxy.js';
import { A, rejectionOf } from '../../support/values.js';

const STRIKE = rpcError(-32099, 'the gnomes are on strike');
const retries = (t) => t.reports.filter(({ retrying }) => retrying).length;

describe('on anvil', () => {
  async function calling(code, flags = []) {
    const t = await rig({ tables: { transfers, supplies }, flags });
    await t.chain.request('anvil_setCode', [A, code]);
    await t.emitEach(1);
    const run = (version, options = {}, more = {}) => {
      const apply = storing((read, row) => read(row, SUPPLY, { address: A, ...options }).catch(({ code }) => code));
      const ledger = projection({ name: 'supplies', version, from: { transfers }, into: [supplies], apply });
      return t.sync({ projections: [ledger], retries: 0, ...more });
    };
    return { ...t, run, stored: async () => (await t.db.select().from(supplies)).map(({ supply }) => supply) };
  }

  test.each([
    ['an undefined opcode', '0x0c', 'reverted', 'stored'],
    ['INVALID', '0xfe', 'reverted', 'stored'],
    ['a stack underflow', '0x01', 'reverted', 'stored'],
    ['a stack overflow', '0x5b5f600056', 'reverted', 'stored'],
    ['a bad jump', '0x600056', 'reverted', 'stored'],
    ['a read past the return data', '0x60015f5f3e', 'reverted', 'stored'],
    ['a bare revert', '0x5f5ffd', 'reverted', 'stored'],
    ['a contract that returns nothing', '0x00', 'decode_error', 'stored'],
    ['an address with no code', '0x', 'decode_error', 'stored'],
    ['an endless loop', '0x5b600056', 'reverted', 'not stored'],
    ['4 GB of memory', '0x63ffffffff51', 'reverted', 'not stored'],
  ])('%s (%s) reaches the handler as %s, and is %s', async (_what, code, caught, stored) => {
    const t = await calling(code);
    for (const version of [1, 2]) {
      t.proxy.calls.length = 0;
      await t.run(version);
      expect(await t.stored()).toEqual([caught]);
    }
    expect(t.proxy.calls.some(({ method }) => method === 'eth_call')).toBe(stored !== 'stored');
  });

  test("a node that keeps no old state stops the run, and serves block: 'latest'", async () => {
    const t = await calling('0x602a5f5260205ff3', ['--prune-history', '3']);
    await t.chain.mine(20);
    expect(await rejectionOf(t.run(1, {}, { reorgDepth: 10 }))).toMatchObject({
      code: 'history_pruned',
      message: expect.stringMatching(/state of block 3.*archive node/),
    });
    await t.run(2, { block: 'latest' });
    expect(await t.stored()).toEqual(['42']);
  });
});

describe('an error in unknown words', () => {
  test('of one call alone reaches the handler with a warning, and is not stored', async () => {
    const t = await reading((block) => (block === 20 || block === 49 ? STRIKE : undefined));
    await t.run(1, undefined, { retries: 0 });
    const failed = 'supply failed: the gnomes are on strike';
    expect([await t.stored(), await t.answeredBlocks()]).toEqual([
      ['5', failed, '48', failed],
      [5, 48],
    ]);
    expect(t.warnings()).toEqual([expect.stringMatching(/the projection ledger called supply of 0x.*gnomes/)]);
  });

  test.each([20, 49])('of every call at block %i is waited out, however often it comes', async (at) => {
    const reply = (block) => (block === at && retries(t) < 6 ? STRIKE : undefined);
    const t = await reading(reply, { other: (_method, block) => reply(block) });
    await t.run(1, undefined, { devNode: true });
    expect(await t.stored()).toEqual(ALL);
  });

  /** Each retry takes 15 s by the clock. */
  async function failing(fails) {
    const reply = (block) => (block !== undefined && fails(block, retries(t)) ? STRIKE : undefined);
    const t = await reading(reply, { other: (_method, block) => reply(block) });
    const now = Date.now;
    const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() + 15_000 * retries(t));
    onTestFinished(() => clock.mockRestore());
    return t;
  }

  test('that lasts at an old block, while the head works, ends a follower with advice', async () => {
    const t = await failing((block) => block === 20);
    expect(await rejectionOf(t.run(1, undefined, { follow: true }))).toMatchObject({
      code: 'history_pruned',
      message: expect.stringMatching(/block 20.*gnomes.*archive node/),
    });
  });

  test('that lasts at every block is an outage', async () => {
    const t = await failing((_block, retried) => retried < 4);
    await t.run();
    expect(await t.stored()).toEqual(ALL);
  });
});

describe('a node that is behind', () => {
  test('may say 0x several times', async () => {
    const t = await reading(inTurn(49, Array(4).fill('0x')));
    await t.run();
    expect(await t.stored()).toEqual(ALL);
  });

  test.each([
    ['0x', undefined, '0x'],
    ["the latest state's value", 'latest', word(0)],
  ])('is not believed when it gives %s', async (_what, block, stale) => {
    const isBehind = () => retries(t) < 2;
    const other = (method) => (method === 'eth_blockNumber' && isBehind() ? '0x30' : undefined);
    const t = await reading(() => (isBehind() ? stale : word(42)), { other, logs: { 49: [give(1, 1)] } });
    await t.run(1, (read, row) => read(row, SUPPLY, { block }).catch(() => null));
    expect(await t.stored()).toEqual(['42']);
  });

  test('may lack the state of a recent block for a while', async () => {
    const t = await reading(inTurn(49, Array(3).fill(rpcError(-32002, 'No state available for block 49'))));
    await t.run();
    expect(await t.stored()).toEqual(ALL);
  });
});

test.each([
  ['shows no code for the emitter', '0x'],
  ['cannot show code', rpcError(-32601, 'the method eth_getCode does not exist')],
])('0x from a node that %s is not stored', async (_what, code) => {
  const t = await reading(() => '0x', { other: (method) => (method === 'eth_getCode' ? code : undefined) });
  await t.run();
  expect([await t.stored(), await t.answeredBlocks()]).toEqual([Array(4).fill('decode_error'), []]);
});

test('an answer at a block that no batch of the handler holds is stored and found', async () => {
  const t = await reading();
  const atTen = (read) => read({ blockHash: t.chain.hash(10), blockNumber: 10n, address: TOKEN }, SUPPLY);
  for (const version of [1, 2]) await t.run(version, atTen);
  expect([await t.stored(), t.calls]).toEqual([Array(4).fill('10'), [10]]);
});

test('answers go with the replaced events of a table that has lost its cursor', async () => {
  const t = await reading();
  await t.run();
  await t.rows('delete from evm.sync_state');
  t.chain.reorg([[give(1, 1)], [give(1, 1)], [give(1, 1)]]);
  await t.sync();
  expect(await t.answeredBlocks()).toEqual([5, 20]);
});

test('answers go with an event from another fork that lies among good ones', async () => {
  const t = await reading();
  await t.run();
  const [right, other] = [t.chain.hash(20).slice(2), 'ab'.repeat(32)];
  for (const table of ['live', 'evm.call_results'])
    await t.rows(`update ${table} set block_hash = '\\x${other}' where block_hash = '\\x${right}'`);
  await t.rows('delete from evm.sync_state');
  await t.sync();
  expect(await t.answeredBlocks()).toEqual([5, 48, 49]);
});

describe('a reorg that another run commits', () => {
  /** Has read at every event, and saved nothing yet. */
  async function unsaved(options) {
    const t = await reading((block) => (block === 'latest' ? word(18) : undefined));
    await t.sync();
    const rows = (await t.db.select().from(live).orderBy(live.blockNumber)).filter(
      ({ blockNumber }) => !options || blockNumber === 49n,
    );
    const reads = new Reads();
    const node = new NodeClient(new NodeState(t.node(), new Throttle(4, () => {})));
    const blockHashes = () => rows.map(({ blockHash }) => blockHash);
    const { read } = reads.open({ tx: t.db, chainId: 1n, node, from: [live], blockHashes, settled: 40 });
    await Promise.all(rows.map((row) => read(row, SUPPLY, options)));
    t.chain.reorg([[], [], []], 2);
    return { ...t, reads };
  }

  test.each([
    [undefined, [5, 20, 48]],
    [{ block: 'latest' }, []],
  ])('before a save leaves nothing of its block, with the options %j', async (options, left) => {
    const t = await unsaved(options);
    await t.sync();
    await t.db.transaction((tx) => t.reads.save(tx));
    expect(await t.answeredBlocks()).toEqual(left);
  });

  test('between a save and its commit waits, and then deletes what was saved', async () => {
    const t = await unsaved(undefined);
    const isWaiting = async () =>
      (
        await t.rows(`select from pg_locks where locktype = 'advisory' and not granted
          and database = (select oid from pg_database where datname = current_database())`)
      ).length;
    const { reorg } = await t.db.transaction(async (tx) => {
      await t.reads.save(tx);
      const running = t.sync();
      await expect.poll(isWaiting, SOON).toBe(1);
      return { reorg: running };
    });
    await reorg;
    expect(await t.answeredBlocks()).toEqual([5, 20, 48]);
  });
});

describe('rows that record no address and no name', () => {
  /** `edits` has, by block, the result and the failure as they were stored unchecked. */
  async function withOldRows(edits = {}, get = undefined) {
    const node = { reply: undefined };
    const t = await reading(() => node.reply);
    await t.run(1, get);
    await t.rows('update evm.call_results set address = null, name = null');
    for (const [block, failure] of Object.entries(edits)) {
      await t.rows(`update evm.call_results set result = '', failure = ${failure && `'${failure}'`}
        where block_hash = '\\x${t.chain.hash(Number(block)).slice(2)}'`);
    }
    t.calls.length = 0;
    return { ...t, node };
  }

  test('serve a rebuild', async () => {
    const t = await withOldRows({ 5: null, 20: 'VM execution error.', 48: 'invalid jump destination' });
    await t.run(2);
    const reverted = 'supply reverted with no reason';
    expect([await t.stored(), t.calls]).toEqual([['decode_error', reverted, reverted, '49'], []]);
  });

  test("are asked for again, once, where they hold a node's own error", async () => {
    const t = await withOldRows({ 5: 'Unknown block', 48: 'out of gas' });
    for (const version of [2, 3]) await t.run(version);
    expect([await t.stored(), t.calls]).toEqual([ALL, [5, 48]]);
  });

  test('keep their out of gas where the node no longer has the state', async () => {
    const t = await withOldRows({ 5: 'out of gas' });
    t.node.reply = rpcError(-32000, 'missing trie node');
    await t.run(2);
    expect(await t.stored()).toEqual(['supply failed: out of gas', '20', '48', '49']);
  });

  test('are cleared by address or by name, and no others with them', async () => {
    const signatures = { 5: 'a', 20: 'b', 48: 'a', 49: 'b' };
    const get = (read, row) =>
      read(row, `function ${signatures[row.blockNumber]}() returns (uint256)`, {
        address: row.blockNumber < 40n ? TOKEN : OTHER,
      });
    const t = await withOldRows({}, get);
    let version = 1;
    for (const [filter, asked] of [
      [{ chainId: 2, name: 'a' }, []],
      [{ address: TOKEN, name: 'a' }, [5]],
      [{ address: OTHER }, [48, 49]],
      [{ address: OTHER }, [48, 49]],
      [{ name: 'b' }, [20, 49]],
    ]) {
      t.calls.length = 0;
      await clearResults(t.db, filter);
      for (let runs = 0; runs < 2; runs++) await t.run(++version, get);
      expect(t.calls).toEqual(asked);
    }
    expect([await clearResults(t.db), await t.answeredBlocks()]).toEqual([4, []]);
  });
});
