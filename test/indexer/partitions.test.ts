// Follows docs/scaling.md, with the boundary between its two partitions at block 5.
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { copyInto } from '../../src/pg/index.js';
import { createStatements, createTables } from '../support/create-tables.js';
import { testDatabase } from '../support/database.js';
import { codeBlocks } from '../support/doc-examples.js';
import { startPostgres } from '../support/postgres-server.js';
import { MISTYPED, rejectionOf } from '../support/values.js';
import { inOrder, rig, transfers } from './rig.js';
import { transfer } from './test-chain.js';

const page = readFileSync(new URL('../../docs/scaling.md', import.meta.url), 'utf8');
const [localSql, foreignSql] = codeBlocks(page)
  .filter(({ language }) => language === 'sql')
  .map(({ code }) => code.replaceAll('18000000', '5'));

const servers = [];
beforeAll(async () => {
  for (let i = 0; i < 3; i++) servers.push(await startPostgres());
});
afterAll(() => Promise.all(servers.map((server) => server.stop())));

const valuesIn = async (rows, name) =>
  (await rows(`select value::int from ${name} order by block_number, log_index`)).map((r) => r.value);

async function partitioned() {
  const t = await rig({ tables: {} });
  const [table, ...indexes] = await createStatements({ transfers });
  await t.rows([table.replace(/\);\s*$/, ') PARTITION BY RANGE (block_number);'), ...indexes, localSql].join('\n'));
  return {
    ...t,
    parts: () => Promise.all(['transfers_early', 'transfers_late'].map((name) => valuesIn(t.rows, name))),
  };
}

async function sharded() {
  const [database, ...shards] = await Promise.all(servers.map(({ url }) => testDatabase(url)));
  const t = await rig({ database });
  let setup = foreignSql;
  for (const [i, shard] of shards.entries()) {
    await createTables(shard.db, { transfers });
    const place = `host '127.0.0.1', port '${servers[i + 1].port}', dbname '${shard.name}'`;
    setup = setup.replace(/host '\w+\.internal', port '5432', dbname 'chain'/, place);
  }
  expect(setup).not.toContain('.internal');
  await t.rows(setup);
  return { ...t, shards, parts: () => Promise.all(shards.map(({ rows }) => valuesIn(rows, 'transfers'))) };
}

describe.each([
  ['a table partitioned by block range', partitioned],
  ['partitions on two more servers', sharded],
])('%s', (_setUp, setUp) => {
  test('sync fills it, and a reorg across the boundary is followed', async () => {
    const t = await setUp();
    await t.emitEach(3, 4, 5, 6);
    await t.sync();
    expect(await t.parts()).toEqual([
      [3, 4],
      [5, 6],
    ]);
    await t.chain.reorg([[transfer(40), transfer(41)], [], [transfer(60)]]);
    expect(await t.sync()).toMatchObject({ reorgs: 1 });
    expect(await t.parts()).toEqual([[3, 40, 41], [60]]);
    expect(await t.stored()).toEqual(await t.chain.transfers());
  });

  test('copyInto routes its rows, all or none', async () => {
    const t = await setUp();
    await t.emitEach(3);
    const [model] = await t.chain.transfers();
    const rows = Array.from({ length: 3000 }, (_, i) => ({
      ...model,
      blockNumber: BigInt(i % 10),
      logIndex: BigInt(i),
    }));
    for (const last of [{ ...model, to: MISTYPED }, rows[0]])
      await rejectionOf(copyInto(t.db, transfers, [...rows, last]));
    expect(await t.parts()).toEqual([[], []]);
    expect(await copyInto(t.db, transfers, rows.slice(0, 2000))).toBe(2000);
    expect(await copyInto(t.db, transfers, rows, { onConflict: 'ignore' })).toBe(1000);
    expect((await t.parts()).map(({ length }) => length)).toEqual([1500, 1500]);
  });
});

test('rows that a shard committed without the cursor are neither doubled nor kept through a reorg', async () => {
  const t = await sharded();
  await t.emitEach(3, 4);
  await t.sync();
  await t.emitEach(5, 6, 7);
  await copyInto(t.shards[1].db, transfers, (await t.chain.transfers()).slice(2));
  await t.chain.reorg([[], [transfer(70)]]);
  await t.sync();
  expect(await t.values()).toEqual([3, 4, 5, 70]);
  expect(await inOrder(t.db)).toEqual(await t.chain.transfers());
});
