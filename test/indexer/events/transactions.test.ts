import { integer, pgTable } from 'drizzle-orm/pg-core';
import { describe, expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { uint256 } from '../../../src/index.js';
import { eventTable, projection, syncStatus } from '../../../src/indexer/index.js';
import { figuresOf } from '../../support/made-up-blocks.js';
import { transferLog } from '../../support/made-up-chain.js';
import { live, quickRig, SOON, TRANSFER } from '../quick-rig.js';
import { rig } from '../rig.js';
import { transfer } from '../test-chain.js';

const GAS = ['nonce', 'gasUsed', 'effectiveGasPrice'];
const withGas = eventTable('live', TRANSFER, { transaction: GAS });
const sources = [{ table: withGas }];
const logs = {
  5: [transferLog(1), { ...transferLog(2), sameTransaction: true }],
  9: [3, 4, 5].map((n) => transferLog(n)),
};

async function expectFigures(t, count) {
  const rows = await t.db.select().from(withGas);
  expect(rows).toHaveLength(count);
  for (const { transactionHash, transactionNonce, transactionGasUsed, transactionEffectiveGasPrice } of rows) {
    const stored = {
      nonce: transactionNonce,
      gasUsed: transactionGasUsed,
      effectiveGasPrice: transactionEffectiveGasPrice,
    };
    expect(stored).toEqual(figuresOf(transactionHash));
  }
}

/** A client, and the calls for transactions and receipts that it has made, sorted. */
function watching(t, handle = (_call, _forward) => undefined) {
  const calls = [];
  const chain = connect(
    t.chain.client((call, forward) => {
      if (/Receipt|TransactionBy/.test(call.method) || call.params[1] === true) calls.push(call.method);
      return handle(call, forward);
    }),
  );
  return { chain, calls: () => calls.toSorted() };
}

test('nonce and gas are those of a real node', async () => {
  const t = await rig({ tables: { withGas } });
  const receipts = [await t.chain.emit([transfer(1)]), await t.chain.emit([transfer(2), transfer(3)])];
  await t.sync({ sources });
  const rows = await t.stored(withGas);
  expect(rows.map((row) => [row.transactionNonce, row.transactionGasUsed, row.transactionEffectiveGasPrice])).toEqual(
    [0, 1, 1].map((at) => [2n + BigInt(at), BigInt(receipts[at].gasUsed), BigInt(receipts[at].effectiveGasPrice)]),
  );
});

test('one transaction or receipt is fetched by its hash and several by their block, once for all tables', async () => {
  const other = eventTable('other', TRANSFER, { transaction: ['from', 'gasUsed'] });
  const t = await quickRig({ tables: { withGas, other }, logs });
  const { chain, calls } = watching(t);
  await t.sync({ sources: [...sources, { table: other }], chain });
  await expectFigures(t, 5);
  expect(calls()).toEqual([
    'eth_getBlockByNumber',
    'eth_getBlockReceipts',
    'eth_getTransactionByHash',
    'eth_getTransactionReceipt',
  ]);
});

test('gas alone fetches no transaction, and only the wanted receipts where the node has no list of them', async () => {
  const gas = eventTable('live', TRANSFER, { transaction: ['gasUsed'] });
  const t = await quickRig({ tables: { gas }, logs, lacks: ['eth_getBlockReceipts'] });
  const { chain, calls } = watching(t);
  expect(await t.sync({ sources: [{ table: gas }], chain })).toMatchObject({ rows: 5 });
  expect(calls()).toEqual(['eth_getBlockReceipts', ...Array(4).fill('eth_getTransactionReceipt')]);
});

test('a node that has no index of transactions gives them by the block', async () => {
  const t = await quickRig({ tables: { withGas }, logs });
  const { chain } = watching(t, ({ method }) => (/getTransaction/.test(method) ? null : undefined));
  await t.sync({ sources, chain });
  await expectFigures(t, 5);
});

test('a transaction that its block leaves out is asked for by its hash', async () => {
  const t = await quickRig({ tables: { withGas }, logs });
  const cut = async ({ params }, forward) =>
    params[1] === true ? { ...(await forward()), transactions: null } : undefined;
  await t.sync({ sources, chain: connect(t.chain.client(cut)) });
  await expectFigures(t, 5);
});

test('a receipt that the node withholds stops the run, and is not stored as no gas', async () => {
  const t = await quickRig({ tables: { withGas }, logs, lacks: ['eth_getBlockReceipts'] });
  const { chain } = watching(t, ({ method }) => (method === 'eth_getTransactionReceipt' ? null : undefined));
  await expect(t.sync({ sources, chain, retries: 0 })).rejects.toThrow(/eth_getTransactionReceipt for 0x\w+ in block/);
  expect(await t.values()).toEqual([]);
});

test('a system log has no gas, and what a node leaves out is NULL', async () => {
  const t = await quickRig({ tables: { withGas }, logs: { 5: [transferLog(1)], 9: [transferLog(2)] } });
  async function odd({ method }, forward) {
    const reply = await forward();
    if (method === 'eth_getLogs')
      return reply.map((log) => (Number(log.data) === 2 ? { ...log, transactionHash: `0x${'0'.repeat(64)}` } : log));
    return /getTransaction/.test(method)
      ? reply && { ...reply, nonce: undefined, effectiveGasPrice: undefined }
      : reply;
  }
  await t.sync({ sources, chain: connect(t.chain.client(odd)) });
  expect(await t.db.select().from(withGas).orderBy(withGas.value)).toMatchObject([
    { transactionNonce: null, transactionEffectiveGasPrice: null },
    { transactionNonce: 0n, transactionGasUsed: 0n, transactionEffectiveGasPrice: 0n },
  ]);
});

describe('columns that are added to a filled table', () => {
  const ADD = `alter table live add transaction_nonce numeric(78), add transaction_gas_used bigint,
    add transaction_effective_gas_price numeric(78)`;
  const FIRST_FORMATS = `update evm.sync_state set details = details - 'filledColumns'`;
  const spent = pgTable('spent', { id: integer().primaryKey(), gas: uint256().notNull() });
  const fees = projection({
    ...{ name: 'fees', version: 1, from: { withGas }, into: [spent] },
    on: { withGas: ({ row, store }) => store.set(spent, { id: Number(row.value), gas: row.transactionGasUsed }) },
  });

  async function filled(options = {}) {
    const t = await quickRig({ tables: { live, spent }, logs, ...options });
    await t.sync();
    await t.rows(ADD);
    t.chain.resetCalls();
    return t;
  }

  test.each([
    ['', 'select'],
    [' of an earlier release', FIRST_FORMATS],
  ])(
    'are filled with no log fetched again, and before a projection reads them, under a cursor%s',
    async (_, statement) => {
      const t = await filled();
      await t.rows(`${statement}; update live set value = 10, transaction_nonce = null where value = 1`);
      expect(await t.sync({ sources, projections: [fees] })).toMatchObject({ blocks: 0, rows: 0, remaining: 0 });
      await expectFigures(t, 5);
      expect([await t.values(), t.chain.calls.eth_getLogs, await t.db.$count(spent)]).toEqual([
        [10, 2, 3, 4, 5],
        undefined,
        5,
      ]);
      const { chain, calls } = watching(t);
      await t.sync({ sources, chain });
      expect(calls()).toEqual([]);
    },
  );

  test('resume after a stop, while the run goes on following, and readers are told how far they are', async () => {
    const many = Array.from({ length: 600 }, (_, n) => transferLog(n));
    const t = await filled({ logs: { 5: many, 6: many, 7: many, 8: many } });
    t.chain.emit([transferLog(1)]);
    const stop = new AbortController();
    await t.sync({ sources, signal: stop.signal, onProgress: ({ rows }) => rows && stop.abort() });
    const status = async (table) => (await syncStatus(t.db, table))[0].block;
    expect([await status(withGas), await status(live)]).toEqual([6n, 51n]);
    const { chain, calls } = watching(t);
    await t.sync({ sources, chain });
    expect([calls().length, await status(withGas)]).toEqual([4, 51n]);
    await expectFigures(t, 2401);
  });

  test('are filled in the rows that an older deployment goes on writing', async () => {
    const t = await filled();
    // It stays behind the head, so the old deployment is the one that stores the next block.
    t.follow({ sources, projections: [fees], confirmations: 5 });
    await expect.poll(() => t.db.$count(spent), SOON).toBe(5);
    t.chain.emit([transferLog(6)]);
    await t.sync();
    await expect.poll(() => t.db.$count(spent), SOON).toBe(6);
    await expectFigures(t, 6);
  });

  test('are filled again after they were dropped, and in a backup from before them', async () => {
    const t = await filled();
    await t.rows('create table backup as select * from live where value < 5');
    await t.sync({ sources });
    await t.rows('truncate live; insert into live select * from backup');
    await t.sync({ sources });
    await expectFigures(t, 5);
    await t.rows(ADD.replace(/add (\w+) [\w()]+/g, 'drop $1'));
    await t.rows(ADD);
    await t.sync({ sources });
    await expectFigures(t, 5);
  });

  test.each([
    ['', 'select'],
    [' that has been dropped', 'alter table live alter transaction_gas_used drop default'],
    [', under a cursor of an earlier release', FIRST_FORMATS],
  ])('are filled though they were added with a default%s', async (_, statement) => {
    const t = await filled();
    await t.rows(`alter table live drop transaction_gas_used;
      alter table live add transaction_gas_used bigint not null default 0; ${statement}`);
    await t.sync({ sources });
    await expectFigures(t, 5);
  });

  test('are filled to the end if the cursor is lost halfway', async () => {
    const t = await filled();
    await t.sync({ sources });
    await t.rows('update live set transaction_gas_used = null where block_number = 9; delete from evm.sync_state');
    await t.sync({ sources });
    await expectFigures(t, 5);
  });

  test('stop the run if a trigger keeps the rows from being updated', async () => {
    const t = await filled();
    await t.rows(`create function refuse() returns trigger language plpgsql as 'begin return null; end';
      create trigger frozen before update on live for each row execute function refuse()`);
    await expect(t.sync({ sources })).rejects.toThrow(
      /cannot fill the new columns of "live".*Let this role update them/,
    );
  });

  test('are not looked for where an earlier release has filled them', async () => {
    const t = await quickRig({ tables: { withGas }, logs });
    await t.sync({ sources });
    await t.rows(`${FIRST_FORMATS}; update live set transaction_nonce = null where value = 5`);
    const { chain, calls } = watching(t);
    await t.sync({ sources, chain });
    expect([calls(), await syncStatus(t.db, withGas)]).toMatchObject([[], [{ block: 50n }]]);
  });
});
