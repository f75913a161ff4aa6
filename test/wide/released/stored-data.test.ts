// What the release really wrote, taken up by this checkout.
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import { expect, onTestFinished, test } from 'vitest';
import { MIGRATIONS } from '../../../src/schema/migration-sql.js';
import { testDatabase } from '../../support/database.js';
import { addressOf, madeUpChain, TOKEN, topicOf, transferLog, word } from '../../support/made-up-chain.js';
import { ROOT, start, testFolder } from '../../support/processes.js';
import { HANG, rangeOf, startProxy } from '../../support/rpc-proxy.js';
import { forEachRelease } from './build.js';

const OWNER = addressOf('owner');
const TOPICS = {
  transfers: transferLog(0).topics[0],
  approvals: topicOf('Approval(address,address,uint256)'),
  pings: topicOf('Ping(uint256)'),
};
const EVENT_TABLES = ['transfers', 'app."Approvals"', 'pings', 'evm.undecoded_logs'];
const CHAIN_TABLES = ['evm.blocks', 'evm.transactions', 'evm.logs', 'evm.token_transfers'];

/** One log for each table, one that no filter takes, and an ERC-721 transfer, which does not fit `transfers`. */
const logsOf = (n) => [
  transferLog(n),
  { ...transferLog(0), topics: [...transferLog(0).topics, word(n)], data: '0x' },
  ...[OWNER, TOKEN].map((owner) => ({
    address: TOKEN,
    topics: [TOPICS.approvals, word(owner), word(1)],
    data: word(n),
  })),
  { address: TOKEN, topics: [TOPICS.pings], data: word(n) },
];

async function world(released, head) {
  const chain = madeUpChain({ head, maxRange: 40, logsAt: (n) => (n % 7 === 0 || n > head - 5) && n > 0 && logsOf(n) });
  const node = await startProxy(chain.upstream);
  onTestFinished(node.stop);
  const [oldApp, newApp] = [released, await testFolder({ inCheckout: true })].map((folder) => {
    copyFileSync(join(import.meta.dirname, 'app.mjs'), join(folder, 'app.mjs'));
    return join(folder, 'app.mjs');
  });
  const program =
    (file, ...fixed) =>
    (database, ...args) => {
      const env = { DATABASE_URL: database, RPC_URL: node.url, TOKEN, OWNER };
      const started = start(process.execPath, [file, ...fixed, ...args], { env });
      onTestFinished(() => void started.child.kill('SIGKILL'));
      return started;
    };
  const version = (app, root) => ({
    app: program(app),
    index: program(join(root, 'dist/cli/main.js'), 'index', '--rpc', node.url),
  });
  return { chain, node, old: version(oldApp, released), current: version(newApp, ROOT) };
}

async function succeeds({ done }) {
  const { status, stdout, stderr } = await done;
  expect(status, stderr).toBe(0);
  return stdout;
}

/** The blocks whose contents a call asks for. Headers do not count: every start checks some for a reorg. */
function fetched({ method, params }, topic?) {
  const numberOf = (block) => (block.length === 66 ? Number.parseInt(block.slice(-10), 16) : Number(block));
  if (method === 'eth_getBlockReceipts' || (method.startsWith('eth_getBlockBy') && params[1]))
    return [numberOf(params[0].blockHash ?? params[0])];
  if (method !== 'eth_getLogs' || (topic && ![params[0].topics?.[0] ?? topic].flat().includes(topic))) return [];
  const { from, size } = rangeOf({ method, params }) ?? { from: numberOf(params[0].blockHash), size: 1 };
  return Array.from({ length: size }, (_, at) => from + at);
}

/** Kills a run that has stored something, and waits for blocks after `last`. */
async function killMidway({ node }, last, begin, hasStored) {
  node.handle = (call) => (fetched(call).some((number) => number > last) ? HANG : undefined);
  const { child, done } = begin();
  await expect.poll(hasStored, { timeout: 100_000, interval: 250 }).toBe(true);
  child.kill('SIGKILL');
  expect((await done).signal).toBe('SIGKILL');
  node.handle = () => undefined;
}

/** Each row as JSON, in order. `target` names an event table in whatever way the cursor does. */
async function contents(rows, tables, { where = 'true', withVersion = false } = {}) {
  const found = {};
  for (const table of tables) {
    const row = `(to_jsonb(t) - 'target')::text ${withVersion ? '|| xmin' : ''}`;
    const condition = table === 'evm.blocks' ? where.replace('block_number', 'number') : where;
    found[table] = (await rows(`select ${row} as row from ${table} t where ${condition}`)).map(({ row }) => row).sort();
  }
  return found;
}

const journal = async (rows) => (await rows('select name from evm.migrations order by 1')).map(({ name }) => name);

forEachRelease((release) => {
  test('event tables need no migration', async () => {
    const { old, current } = await world(release.folder, 0);
    const statements = await succeeds(old.app('', 'schema'));
    expect(statements).toContain('CREATE TABLE "app"."Approvals"');
    expect(await succeeds(current.app('', 'schema'))).toBe(statements);
  });

  test.each([
    ['just after', 0],
    ['long after', 300],
  ])('a Postgres database that was left mid-sync resumes %s a reorg', { timeout: 400_000 }, async (_, growth) => {
    const w = await world(release.folder, 300);
    const { chain, node, old, current } = w;
    const [t, fresh] = [await testDatabase(), await testDatabase()];
    const statements = await succeeds(old.app('', 'schema'));
    for (const { pool } of [t, fresh]) await pool.query(statements);

    // Two event tables and the latest blocks are up to date; a third table and the early blocks are cut short.
    await succeeds(old.app(t.url, 'sync', 'transfers', 'approvals'));
    await succeeds(old.index(t.url, '--from', '280'));
    const has = (query) => async () => (await t.rows(query)).length > 0;
    await killMidway(w, 150, () => old.app(t.url, 'sync', 'pings'), has('select from pings'));
    await killMidway(w, 250, () => old.index(t.url, '--from', '100'), has('select from evm.blocks where number = 100'));

    const [{ pinged, blocks }] = await t.rows(`select (select max(block_number)::int from pings) as pinged,
    array(select number::int from evm.blocks) as blocks`);
    expect(blocks).not.toContain(279);
    const fork = 298;
    const kept = { where: `block_number < ${fork}`, withVersion: true };
    const before = await contents(t.rows, [...EVENT_TABLES, ...CHAIN_TABLES], kept);
    expect(Object.values(before).every(({ length }) => length > 0)).toBe(true);

    chain.reorg([logsOf(1001), [], logsOf(1003), logsOf(1004)], 3);
    chain.mine(growth);
    chain.emit(logsOf(2000));
    const again = (isStored, topic?) => node.calls.flatMap((call) => fetched(call, topic)).filter(isStored);

    node.calls.length = 0;
    const all = ['sync', 'transfers', 'approvals', 'pings'];
    expect(JSON.parse(await succeeds(current.app(t.url, ...all))).reorgs).toBeGreaterThan(0);
    expect(again((number) => number >= fork, TOPICS.transfers)).toContain(fork);
    expect(again((number) => number < fork, TOPICS.transfers)).toEqual([]);
    expect(again((number) => number < fork, TOPICS.approvals)).toEqual([]);
    expect(again((number) => number <= pinged, TOPICS.pings)).toEqual([]);

    node.calls.length = 0;
    await succeeds(current.index(t.url, '--from', '100'));
    expect(again((number) => number === 279)).not.toEqual([]);
    expect(again((number) => number < fork && blocks.includes(number))).toEqual([]);

    // No row below the fork was lost or written again, and all rows are those of a first run.
    const after = await contents(t.rows, [...EVENT_TABLES, ...CHAIN_TABLES], kept);
    for (const [table, rows] of Object.entries(before))
      expect(after[table], table).toEqual(expect.arrayContaining(rows));
    await succeeds(current.app(fresh.url, ...all));
    await succeeds(current.index(fresh.url, '--from', '100'));
    const tables = [...EVENT_TABLES, ...CHAIN_TABLES];
    expect(await contents(t.rows, tables)).toEqual(await contents(fresh.rows, tables));
    const values = (await t.rows('select n::int from pings order by block_number')).map(({ n }) => n);
    expect(values).toEqual(chain.logs({ topics: [TOPICS.pings] }).map(({ data }) => Number(data)));
    expect(await t.rows('select distinct target from evm.undecoded_logs')).toEqual([{ target: '"transfers"' }]);
    expect(await journal(t.rows)).toEqual(Object.keys(MIGRATIONS));
  });

  test('a PGlite folder of the old command resumes after a reorg', { timeout: 400_000 }, async () => {
    const { chain, node, old, current } = await world(release.folder, 40);
    const folder = join(await testFolder(), 'pglite');
    await succeeds(old.index(folder));
    chain.reorg([logsOf(1001), [], logsOf(1003)], 2);

    node.calls.length = 0;
    expect(await succeeds(current.index(folder))).toMatch(/Stored 3 blocks.*Followed 1 reorg/s);
    expect(new Set(node.calls.flatMap((call) => fetched(call)))).toEqual(new Set([39, 40, 41]));

    const fresh = await testDatabase();
    await succeeds(current.index(fresh.url));
    const client = await PGlite.create(folder);
    onTestFinished(() => client.close());
    const rows = async (query) => (await client.query(query)).rows;
    for (const query of [rows, fresh.rows]) await query("set timezone = 'UTC'");
    expect(await contents(rows, CHAIN_TABLES)).toEqual(await contents(fresh.rows, CHAIN_TABLES));
    expect(await journal(rows)).toEqual(Object.keys(MIGRATIONS));
  });
});
