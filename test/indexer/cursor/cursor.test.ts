import { randomBytes } from 'node:crypto';
import { pgSchema } from 'drizzle-orm/pg-core';
import { describe, expect, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { indexNode } from '../../../src/indexer/blocks/index-node.js';
import { eventTable } from '../../../src/indexer/index.js';
import { migrate } from '../../../src/schema/index.js';
import { TOKEN, topicOf, transferLog, word } from '../../support/made-up-chain.js';
import { startProxy } from '../../support/rpc-proxy.js';
import { A, B, rejectionOf } from '../../support/values.js';
import { live, next, OTHER, quickRig, SOON, TRANSFER, unfitLog } from '../quick-rig.js';
import { rig } from '../rig.js';
import { transfer } from '../test-chain.js';

const from = (table, address?) => ({ sources: [{ table, address }] });
const SWAP = 'alter table live rename to spare; alter table next rename to live; alter table spare rename to next';
/** What a restore does to a cursor: the OIDs that it knows mean nothing. */
const AS_IF_RESTORED = `update evm.sync_state set details = regexp_replace(details::text, '"id": "', '"id": "9', 'g')::jsonb`;
const undecoded = async (t) =>
  (await t.rows('select target, block_number::int from evm.undecoded_logs order by 1, 2')).map(Object.values);
const twoTokens = { 5: [transferLog(1)], 7: [transferLog(7, { address: OTHER })], 49: [transferLog(2)] };

describe('by name', () => {
  const [prod, staging] = ['prod', 'staging'].map((name) => pgSchema(name));
  const schemas = {
    prod,
    staging,
    a: eventTable('live', TRANSFER, { schema: prod }),
    b: eventTable('live', TRANSFER, { schema: staging }),
  };

  test('tables of one name that search_path tells apart have a cursor each, however they are spelled', async () => {
    const t = await quickRig({ tables: schemas });
    const [inProd, inStaging] = ['prod', 'staging'].map((name) => t.connectWith({ search_path: name }));
    await t.sync({ db: inStaging, toBlock: 10 });
    await t.sync({ db: inProd });
    await t.sync({ db: inStaging });
    expect([await t.values('prod.live'), await t.values('staging.live')]).toEqual([
      [1, 2],
      [1, 2],
    ]);
    expect(await t.sync(from(schemas.a))).toMatchObject({ blocks: 0 });
    const both = t.sync({ db: inProd, sources: [{ table: live }, { table: schemas.a }] });
    expect((await rejectionOf(both)).message).toMatch(/name the table "prod"."live" in two ways/);
  });

  test.each([
    ['goes to the one that has rows', 'select', 0],
    ['is believed of neither, if both have', 'insert into staging.live select * from prod.live where value = 1', 51],
  ])('a cursor of the first format that two schemas shared %s', async (_fact, statement, blocks) => {
    const t = await quickRig({ tables: schemas });
    const [inProd, inStaging] = ['prod', 'staging'].map((name) => t.connectWith({ search_path: name }));
    await t.sync({ db: inProd });
    await t.rows(`update evm.sync_state set target = '"live"', details = null; ${statement}`);
    await t.sync({ db: inStaging });
    expect(await t.values('staging.live')).toEqual([1, 2]);
    expect(await t.sync({ db: inProd })).toMatchObject({ blocks, rows: 0 });
  });

  test('swapped tables keep their own cursors and undecoded logs', async () => {
    const logs = { 5: [transferLog(1), unfitLog()], 49: [transferLog(2), unfitLog()] };
    const t = await quickRig({ tables: { live, next }, logs });
    await t.sync();
    await t.sync({ ...from(next), toBlock: 10 });
    await t.rows(SWAP);
    await t.sync({ toBlock: 10 });
    expect(await undecoded(t)).toEqual([
      ['"live"', 5],
      ['"next"', 5],
      ['"next"', 49],
    ]);
    expect(await t.sync()).toMatchObject({ blocks: 40, rows: 1, undecoded: 1 });
    expect(await t.values()).toEqual([1, 2]);
    expect(await t.sync(from(next))).toMatchObject({ blocks: 0 });
  });

  test('three tables that pass their names round keep their own cursors', async () => {
    const third = eventTable('third', TRANSFER);
    const t = await quickRig({ tables: { live, next, third }, logs: { 5: [transferLog(1), unfitLog()] } });
    for (const [table, toBlock] of [
      [live, 10],
      [next, 20],
      [third, 30],
    ])
      await t.sync({ ...from(table), toBlock });
    await t.rows(`alter table live rename to spare; alter table next rename to live; alter table third rename to next;
      alter table spare rename to third`);
    const blocks = [];
    for (const table of [live, next, third]) blocks.push((await t.sync(from(table))).blocks);
    expect([blocks, (await undecoded(t)).length]).toEqual([[30, 20, 40], 3]);
  });

  test('a table that takes the name of a dropped one goes on from its own cursor', async () => {
    const t = await quickRig({ tables: { live, next } });
    await t.sync();
    await t.sync({ ...from(next), toBlock: 10 });
    await t.rows('drop table live; alter table next rename to live');
    expect(await t.sync()).toMatchObject({ blocks: 40 });
    expect(await t.values()).toEqual([1, 2]);
  });

  test.each([
    ['', 'select'],
    [' and restored', AS_IF_RESTORED],
  ])('a table that was renamed%s still meets the reorg that it missed', async (_how, statement) => {
    const t = await quickRig();
    await t.sync();
    await t.rows(`alter table live rename to next; ${statement}`);
    t.chain.reorg([[], [transferLog(3)]]);
    t.chain.mine(450);
    expect(await t.sync(from(next))).toMatchObject({ reorgs: 1, blocks: 452 });
    expect(await t.values('next')).toEqual([1, 3]);
  });
});

describe('by content', () => {
  test.each([
    ['truncated', 'truncate live'],
    ['emptied', 'delete from live'],
    ['cut short', 'delete from live where block_number > 10'],
  ])('a table that is %s under a follower is filled again', async (_how, statement) => {
    const t = await quickRig();
    t.follow();
    await expect.poll(t.values, SOON).toEqual([1, 2]);
    await t.rows(statement);
    await expect.poll(t.values, SOON).toEqual([1, 2]);
  });

  test('the latest row comes back each time that it is deleted, with only its end of the chain read again', async () => {
    const t = await quickRig({ logs: { 5: [transferLog(1)], 40: [transferLog(4)], 49: [transferLog(2)] } });
    await t.sync();
    for (let times = 0; times < 2; times++) {
      await t.rows('delete from live where value = 2');
      expect(await t.sync()).toMatchObject({ blocks: 11, rows: 1 });
    }
  });

  test('a follower waits for a dropped table, and fills the new one', async () => {
    const t = await quickRig({ tables: { live, next } });
    t.follow();
    await expect.poll(t.values, SOON).toEqual([1, 2]);
    await t.rows('drop table live');
    await expect.poll(() => t.reports.at(-1).retrying?.message, SOON).toMatch(/"live" does not exist/);
    await t.rows('create table live (like next including all)');
    await expect.poll(t.values, SOON).toEqual([1, 2]);
  });

  test('a table that is emptied in the middle of a back-fill gets its early rows again', async () => {
    const t = await quickRig({ head: 400, logs: { 5: [transferLog(1)], 390: [transferLog(2)] } });
    let emptied: Promise<unknown>;
    const handle = async ({ method, params }) => {
      if (method !== 'eth_getBlockByNumber' || Number(params[0]) !== 390) return;
      emptied ??= expect
        .poll(t.values, SOON)
        .toEqual([1])
        .then(() => t.rows('truncate live'));
      await emptied;
    };
    await t.sync({ chain: connect(t.chain.client(handle)) });
    expect(emptied).toBeDefined();
    expect(await t.values()).toEqual([1, 2]);
  });

  test.each([
    ['whole is not read again', 'true', 0],
    ['that lacks a row in the middle is filled', 'value <> 7', 51],
    ['that lacks the first row is filled', 'value <> 1', 51],
  ])('a copy in the place of the table %s', async (_fact, kept, blocks) => {
    const t = await quickRig({ logs: twoTokens });
    await t.sync();
    await t.rows(`create table copy (like live including all); insert into copy select * from live where ${kept};
      alter table live rename to next; alter table copy rename to live`);
    expect(await t.sync()).toMatchObject({ blocks });
    expect(await t.values()).toEqual([1, 7, 2]);
    expect(await t.sync(from(next))).toMatchObject({ blocks: 0 });
  });

  test('a table with the same first and last row and as many between is not taken for the old one', async () => {
    const logs = { ...twoTokens, 8: [transferLog(8)] };
    const t = await quickRig({ tables: { live, next }, logs });
    await t.sync({ sources: [{ table: live, address: TOKEN }, { table: next }] });
    await t.rows(`delete from next where value = 8; delete from evm.sync_state where target = '"next"';
      drop table live; alter table next rename to live`);
    await t.sync(from(live, TOKEN));
    expect(await t.values()).toEqual([1, 7, 8, 2]);
  });

  test('a restore after back-fills, reorgs and rows that a trigger refused reads nothing again', async () => {
    const t = await quickRig({ logs: { ...twoTokens, 8: [transferLog(8), unfitLog()] } });
    await t.rows(`create function refuse() returns trigger language plpgsql as 'begin return null; end';
      create trigger spam before insert on live for each row when (new.value = 8) execute function refuse()`);
    await t.sync({ ...from(live, TOKEN), fromBlock: 6 });
    await t.sync();
    t.chain.reorg([[], [transferLog(3), transferLog(4)]]);
    await t.sync();
    await t.rows(AS_IF_RESTORED);
    expect(await t.sync()).toMatchObject({ blocks: 0 });
    expect(await t.values()).toEqual([1, 7, 3, 4]);
  });

  test('a copy under a new name loses the rows of replaced blocks, and no others', async () => {
    const t = await quickRig({ logs: twoTokens });
    await t.sync();
    await t.rows('create table next (like live including all); insert into next select * from live');
    t.chain.reorg([[], [transferLog(3)]]);
    t.chain.mine(450);
    await t.sync(from(next, TOKEN));
    expect(await t.values('next')).toEqual([1, 7, 3]);
  });

  test.each([
    ['a back-fill', (t) => t.sync(from(live, OTHER)), [1, 7, 2]],
    ['a reorg', (t) => t.chain.reorg([[transferLog(3)], [], []]), [1, 7, 3]],
  ])('a backup from before %s, put back into the table, is brought up to date', async (_what, change, values) => {
    const t = await quickRig({ logs: twoTokens });
    await t.sync(from(live, TOKEN));
    await t.rows('create table backup as select * from live');
    await change(t);
    const sources = [TOKEN, OTHER].map((address) => ({ table: live, address }));
    await t.sync({ sources });
    await t.rows('truncate live; insert into live select * from backup');
    await t.sync({ sources });
    expect(await t.values()).toEqual(values);
  });

  test('old rows may be pruned, and the table rewritten or restored, with nothing read again', async () => {
    const t = await quickRig();
    await t.sync();
    await t.rows('delete from live where block_number < 10');
    for (const statement of ['vacuum full live', AS_IF_RESTORED]) {
      await t.rows(statement);
      expect(await t.sync()).toMatchObject({ blocks: 0 });
    }
    expect(await t.values()).toEqual([2]);
  });

  test('pruning between each fetch and its commit holds nothing up', async () => {
    const t = await quickRig({
      logs: Object.fromEntries(Array.from({ length: 20 }, (_, i) => [i + 1, [transferLog(i)]])),
    });
    await t.sync();
    t.chain.emit([transferLog(100)]);
    const prune = async ({ method }) => {
      if (method === 'eth_getLogs') await t.rows('delete from live where value = (select min(value) from live)');
    };
    await t.sync({ chain: connect(t.chain.client(prune)) });
    await t.rows(AS_IF_RESTORED);
    expect(await t.sync()).toMatchObject({ blocks: 0 });
    expect(await t.values()).toEqual([...Array.from({ length: 19 }, (_, i) => i + 1), 100]);
  });

  test('a partition may be added for free, and one that is truncated is filled again', async () => {
    const t = await quickRig({ tables: { next }, logs: twoTokens });
    const part = (name, first, end) => `create table ${name} partition of live for values from (${first}) to (${end});`;
    await t.rows(`create table live (like next including all) partition by range (block_number);
      ${part('a', 0, 6)} ${part('b', 6, 10)} ${part('c', 10, 100)}`);
    await t.sync();
    await t.rows(part('d', 100, 200));
    expect(await t.sync()).toMatchObject({ blocks: 0 });
    await t.rows('truncate b');
    await t.sync();
    expect(await t.values()).toEqual([1, 7, 2]);
  });

  test('undecoded logs are filled again when emptied, and start over with their table', async () => {
    const t = await quickRig({ logs: { 5: [transferLog(1)], 49: [unfitLog()] } });
    await t.sync();
    await t.rows('truncate evm.undecoded_logs');
    expect(await t.sync()).toMatchObject({ rows: 0, undecoded: 1 });
    await t.rows('truncate live');
    t.chain.reorg([[], []]);
    await t.sync();
    expect([await t.values(), await undecoded(t)]).toEqual([[1], []]);
  });

  test('a chain table that is emptied on its own is filled again, from where the run began', async () => {
    const t = await quickRig({ tables: {} });
    const proxy = await startProxy(t.chain.upstream);
    const index = (fromBlock?) => indexNode({ db: t.db, node: proxy.url, fromBlock, onProgress() {} });
    const names = ['blocks', 'transactions', 'logs', 'token_transfers'];
    const contents = () => Promise.all(names.map((name) => t.rows(`select * from evm.${name} order by 1, 2, 3, 4`)));
    await index(45);
    const whole = await contents();
    for (const name of names) {
      await t.rows(`truncate evm.${name}`);
      await index();
      expect(await contents()).toEqual(whole);
    }
    await proxy.stop();
  });
});

test('each table rolls back to its own fork', async () => {
  const t = await quickRig({ tables: { live, next }, head: 10, logs: { 9: [transferLog(9)] } });
  await t.sync(from(next));
  t.chain.reorg([[transferLog(90)], []]);
  t.chain.emit([transferLog(11, { address: OTHER })]);
  t.chain.mine(987);
  t.chain.emit([transferLog(999)]);
  t.chain.mine(1);
  await t.sync({ sources: [TOKEN, OTHER].map((address) => ({ table: live, address })) });
  t.chain.reorg([[transferLog(9990)], []]);
  await t.sync({ sources: [{ table: next }, { table: live, address: TOKEN }] });
  expect(await t.values()).toEqual([90, 11, 9990]);
  expect(await t.values('next')).toEqual([90, 11, 9990]);
});

describe('a log is stored once when the filter is widened', () => {
  test.each([
    ['a value', 'value = 100', [100, 7, 2]],
    ['an indexed argument', `"to" = "from"`, [1, 7, 2]],
    ['the address and the hash of the transaction', `address = "from", transaction_hash = block_hash`, [1, 7, 2]],
  ])('after the app has edited %s', async (_what, edit, values) => {
    const t = await quickRig({ logs: twoTokens });
    await t.sync(from(live, TOKEN));
    await t.rows(`update live set ${edit} where value = 1`);
    expect(await t.sync()).toMatchObject({ rows: 1 });
    expect(await t.values()).toEqual(values);
  });

  test('after the members of a tuple were renamed', async () => {
    const [before, after] = ['a', 'b'].map((name) =>
      eventTable('live', `event Order(address indexed maker, (uint256 ${name}) terms)`),
    );
    const order = { address: TOKEN, topics: [topicOf('Order(address,(uint256))'), word(1)], data: word(5) };
    const t = await quickRig({ tables: { before }, logs: { 5: [order] } });
    expect(await t.sync(from(before, TOKEN))).toMatchObject({ rows: 1 });
    expect(await t.sync(from(after))).toMatchObject({ blocks: 51, rows: 0 });
  });

  test('and another log at the same position is stored too, even beside an edited row', async () => {
    const t = await rig({ tables: { live } });
    const to = A;
    await t.chain.emit([transfer(1), transfer(2, A, to), transfer(3, A, to)]);
    t.proxy.handle = async (_call, forward) =>
      JSON.parse(JSON.stringify(await forward()).replace(/"logIndex":"0x\w+"/g, '"logIndex":"0x0"'));
    await t.sync({ sources: [{ table: live, args: { to: B } }] });
    await t.rows('update live set value = 10');
    await t.sync({ sources: [{ table: live, args: { to } }] });
    await t.rows('update live set value = 20 where value = 2');
    await t.sync(from(live));
    expect(await t.values(live)).toEqual([10, 20, 3]);
    expect(await t.rows('select distinct transaction_index, log_index from live')).toHaveLength(1);
  });
});

test('a role that owns nothing can sync, and a reorg that its policies keep from deleting changes nothing', async () => {
  const t = await quickRig();
  const role = `writer_${randomBytes(6).toString('hex')}`;
  await migrate(t.db);
  await t.rows(`create role ${role}; grant usage on schema evm to ${role};
    grant select, insert, update, delete on all tables in schema evm, public to ${role};
    alter table live enable row level security;
    create policy reads on live for select using (true); create policy writes on live for insert with check (true)`);
  try {
    const db = t.connectWith({ role });
    await t.sync({ db });
    const cursor = await t.rows('select * from evm.sync_state');
    t.chain.reorg([[], [transferLog(3)]]);
    expect(await rejectionOf(t.sync({ db, follow: true }))).toMatchObject({
      code: 'database_error',
      message: expect.stringMatching(/cannot delete .* from "live": a row-security policy/),
    });
    expect([await t.values(), await t.rows('select * from evm.sync_state')]).toEqual([[1, 2], cursor]);
    await t.rows('create policy deletes on live for delete using (true)');
    await t.sync({ db });
    expect(await t.values()).toEqual([1, 3]);
  } finally {
    await t.rows(`drop owned by ${role}; drop role ${role}`);
  }
});
