import { eq, getTableColumns } from 'drizzle-orm';
import { getTableConfig, index, pgSchema, pgTable, text } from 'drizzle-orm/pg-core';
import { encodeAbiParameters, keccak256, parseAbiParameters, toEventSelector, toHex } from 'viem';
import { describe, expect, test } from 'vitest';
import { address } from '../../../src/index.js';
import { eventTable } from '../../../src/indexer/index.js';
import { undecodedLogs } from '../../../src/schema/index.js';
import { DRIVERS, databaseOn } from '../../pg/copy/paths.js';
import { A, B, H, rejectionOf, thrownBy, V } from '../../support/values.js';
import { rig, transfers } from '../rig.js';
import { logOf, TRANSFER, transfer } from '../test-chain.js';

const word = (value) => toHex(BigInt(value), { size: 32 });
const indexedColumns = (table) => getTableConfig(table).indexes.map(({ config }) => config.columns[0].name);

/** Syncs the logs into a table for the event, and returns its rows. */
async function synced(signature, logs, database?) {
  const table = eventTable('events', signature);
  const t = await rig({ tables: { table }, database });
  await t.chain.emit(logs);
  await t.sync({ sources: [{ table }] });
  return { ...t, table, found: await t.stored(table) };
}

test('an event table has the log key and position, and joins to a table of the user', async () => {
  const labels = pgTable('labels', { owner: address().primaryKey(), label: text() });
  const t = await rig({ tables: { transfers, labels } });
  await t.chain.emit([transfer(V), transfer(2, B, A)]);
  await t.db.insert(labels).values({ owner: A.toLowerCase(), label: 'treasury' });
  expect(await t.sync()).toMatchObject({ chainId: 31337n, block: 3n, rows: 2, remaining: 0 });
  expect(await t.stored()).toStrictEqual(await t.chain.transfers());
  const joined = t.db.select({ label: labels.label, value: transfers.value }).from(transfers);
  expect(await joined.innerJoin(labels, eq(labels.owner, transfers.from))).toEqual([{ label: 'treasury', value: V }]);
  expect(indexedColumns(transfers)).toEqual(['from', 'to']);
  expect((await rejectionOf(t.rows('update transfers set value = -1'))).constraint).toBe('transfers_value_evm');
});

describe.each(DRIVERS)('on %s', (driver) => {
  const database = databaseOn(driver);

  test('arrays, tuples and nested arrays come back without loss', async () => {
    const signature =
      'event Order(int24 indexed tick, bool ok, bytes4 tag, bytes blob, address[] signers, uint256[2] pair, ' +
      '(address maker, uint256 amount, (bool, bytes)[] parts, string note) order, int256[][] grid)';
    const order = { maker: A, amount: V, parts: [[true, '0xbeef']], note: 'ü "\\' };
    const args = {
      tick: -5n,
      ok: true,
      tag: '0x01020304',
      blob: '0x',
      signers: [A, B],
      pair: [V, 0n],
      order,
      grid: [[-V], [], [1n, 2n]],
    };
    const { found, table, db } = await synced(signature, [logOf(signature, Object.values(args))], database);
    expect(found).toEqual([expect.objectContaining({ ...args, rawData: null })]);
    expect(await database.rows(`select "order"->>'amount' amount, jsonb_typeof(grid) kind from events`)).toEqual([
      { amount: String(V), kind: 'array' },
    ]);
    const copy = { ...found[0], occurrence: 1n };
    expect(await db.insert(table).values(copy).returning()).toEqual([copy]);
    expect(await database.rows('select distinct jsonb_typeof("order") kind from events')).toEqual([{ kind: 'object' }]);
  });
});

test('arguments with no name, or named like a column, get keys and columns of their own', async () => {
  const names = ['', ' blockNumber', ' block_number', ' arg0', ' xmin', ' _', ' getSQL', ' chainID', ' __proto__'];
  const signature = `event Odd(${names.map((name) => `uint8${name}`).join(', ')})`;
  const { found } = await synced(signature, [
    logOf(
      signature,
      names.map((_, i) => 10 + i),
    ),
  ]);
  const keys = [
    'arg0_',
    'argBlockNumber',
    'block_number',
    'arg0',
    'xmin',
    'arg_',
    'argGetSQL',
    'chainID',
    'arg__proto__',
  ];
  expect(keys.map((key) => found[0][key])).toEqual(keys.map((_, i) => BigInt(10 + i)));
  expect(found[0]).toMatchObject({ blockNumber: 3n, chainId: 31337n });
});

test('a table can live in a schema, have a long name, and take more indexes', async () => {
  const schema = pgSchema('chain data');
  const table = eventTable('t'.repeat(63), TRANSFER, { schema, extra: (t) => [index('by_value').on(t.value)] });
  const t = await rig({ tables: { schema, table } });
  await t.emitEach(1);
  await t.sync({ sources: [{ table }] });
  expect(await t.values(table)).toEqual([1]);
  expect(await t.rows("select from pg_indexes where schemaname = 'chain data'")).toHaveLength(4);
});

test.each([
  ['function transfer(address to)', /event/],
  ['event Transfer(address indexed from', /signature|parse|expected/i],
  [{ type: 'event', name: 'Quiet', inputs: [], anonymous: true }, /anonymous/],
])('eventTable refuses %o', (event, message) => {
  expect(thrownBy(() => eventTable('t', event))).toMatchObject({
    code: 'invalid_argument',
    message: expect.stringMatching(message),
  });
});

test('a log of another shape is kept raw and counted, never half-decoded', async () => {
  const [topic, from, to] = transfer(0).topics;
  const misfits = [
    { topics: [topic, from, to, word(7)], data: '0x' },
    { topics: [topic], data: `${from}${to.slice(2)}${word(7).slice(2)}` },
    { topics: [topic, from, to], data: `${word(7)}00` },
    { topics: [topic, H, to], data: word(7) },
  ];
  const t = await rig();
  await t.chain.emit([transfer(1), ...misfits]);
  expect(await t.sync()).toMatchObject({ rows: 1, undecoded: 4 });
  expect(await t.values()).toEqual([1]);
  const kept = await t.stored(undecodedLogs);
  const raw = kept.map((row) => ({
    topics: [row.topic0, row.topic1, row.topic2, row.topic3].filter(Boolean),
    data: row.data,
  }));
  expect(raw).toEqual(misfits);
  expect(kept.map(({ reason }) => reason)).toEqual([
    'expected 3 topics, got 4',
    'expected 3 topics, got 1',
    'expected 32 bytes of data, got 33',
    expect.stringContaining('dirty padding'),
  ]);
});

test('a NUL or invalid UTF-8 becomes U+FFFD, also in a tuple, and the row keeps the bytes', async () => {
  const signature = 'event Note(string text, (uint8 id, string[] tags) meta)';
  const asBytes = parseAbiParameters('bytes, (uint8, bytes[])');
  const note = (text, tag) => ({
    topics: [toEventSelector(signature)],
    data: encodeAbiParameters(asBytes, [text, [1, [tag]]]),
  });
  const logs = [note('0x610062', '0x61'), note('0x61', '0x00ff61'), note(toHex('\ufeff\ufffd'), '0x')];
  const { found } = await synced(signature, logs);
  expect(found.map(({ text, meta, rawData }) => [text, meta.tags[0], rawData])).toEqual([
    ['a\ufffdb', 'a', logs[0].data],
    ['a', '\ufffd\ufffda', logs[1].data],
    ['\ufeff\ufffd', '', null],
  ]);
});

test.each(['string', 'bytes', 'uint256[]', '(address, uint8)'])('an indexed %s is a hash column', async (type) => {
  const signature = `event Named(${type} indexed name)`;
  const { found, table } = await synced(signature, [
    { topics: [toEventSelector(signature), keccak256('0x01')], data: '0x' },
  ]);
  expect(found[0].name).toBe(keccak256('0x01'));
  expect(indexedColumns(table)).toEqual(['name']);
  expect(getTableColumns(table)).not.toHaveProperty('rawData');
});

test('a 24 KB string is stored, and gets no index', async () => {
  const signature = 'event Post(address indexed author, string body)';
  const body = Array.from({ length: 384 }, (_, i) => keccak256(word(i)).slice(2)).join('');
  const { found, table } = await synced(signature, [logOf(signature, [A, body])]);
  expect(found[0].body).toBe(body);
  expect(indexedColumns(table)).toEqual(['author']);
});
