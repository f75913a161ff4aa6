// examples/pools, copied into a user's project and run by the commands of its package.json.
import { cpSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { DEV_KEY, startAnvil } from '../../../examples/anvil.js';
import { renderMetrics } from '../../../examples/pools/src/metrics.js';
import { whyNotReady } from '../../../examples/pools/src/ready.js';
import { addressFromKey, connect } from '../../../src/chain/index.js';
import { testDatabase } from '../../support/database.js';
import { ROOT, start } from '../../support/processes.js';
import { makeProject } from '../../support/project.js';
import { startProxy } from '../../support/rpc-proxy.js';
import { A, MISTYPED } from '../../support/values.js';

const ME = addressFromKey(DEV_KEY);
const price = (whole) => String(BigInt(whole) * 10n ** 18n);
const eventually = (check) => vi.waitFor(check, { timeout: 90_000, interval: 100 });

const project = makeProject(join(ROOT, '.scratch'));
const examples = join(project.folder, 'examples');
for (const file of ['anvil.ts', 'compile.ts']) cpSync(join(ROOT, 'examples', file), join(examples, file));

/** A copy of the app, with some text replaced in src/market.ts. */
function checkout(edits = {}) {
  const folder = mkdtempSync(join(examples, 'pools-'));
  cpSync(join(ROOT, 'examples/pools'), folder, { recursive: true, filter: (path) => !path.endsWith('node_modules') });
  const market = join(folder, 'src/market.ts');
  for (const [from, to] of Object.entries(edits)) {
    expect(readFileSync(market, 'utf8')).toContain(from);
    writeFileSync(market, readFileSync(market, 'utf8').replace(from, to));
  }
  return folder;
}
const original = checkout();
const { scripts, dependencies } = JSON.parse(readFileSync(join(original, 'package.json'), 'utf8'));
const { deployExchange } = await import(join(original, 'demo/exchange.ts'));

/** Starts one of the app's scripts, with no npm or shell between, so that a signal reaches it. */
function startScript(name, env = {}, cwd = original) {
  const [program, ...args] = scripts[name].split(' ');
  const PATH = [join(ROOT, 'node_modules/.bin'), process.env.PATH].join(delimiter);
  const running = start(program, args, { cwd, env: { PATH, HOST: '', PORT: '0', FROM_BLOCK: '', ...env } });
  onTestFinished(async () => {
    running.child.kill();
    await running.done;
  });
  return running;
}

async function succeed(name, env?) {
  const { status, stdout, stderr } = await startScript(name, env).done;
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

/** The first group of the pattern, once the process has printed it. */
const printed = ({ child, output, done }, pattern) =>
  new Promise<string>((resolve, reject) => {
    child.stdout.on('data', () => pattern.test(output.stdout) && resolve(pattern.exec(output.stdout)[1]));
    done.then(() => reject(new Error(`It ended early:\n${output.stderr}`)));
  });

async function startApp(env, folder?) {
  const running = startScript('start', env, folder);
  const url = await printed(running, /Listening on (\S+)\n/);
  async function get(path) {
    const response = await fetch(url + path);
    const isJson = response.headers.get('content-type').includes('json');
    return { status: response.status, body: await (isJson ? response.json() : response.text()) };
  }
  const body = async (path) => (await get(path)).body;
  return {
    ...running,
    url,
    get,
    body,
    ready: () => eventually(async () => expect(await get('/ready')).toEqual({ status: 200, body: { problems: [] } })),
    async metrics() {
      const samples = [...(await body('/metrics')).matchAll(/^([^#\s]+) (\S+)$/gm)];
      return Object.fromEntries(samples.map(([, name, value]) => [name, Number(value)]));
    },
    /** Waits until both projections have applied this block. */
    reached(block) {
      const blocks = ['market', 'activity'].map((name) => [`projection_block{projection="${name}"}`, Number(block)]);
      return eventually(async () => expect(await this.metrics()).toMatchObject(Object.fromEntries(blocks)));
    },
  };
}

async function pushedDatabase() {
  const database = await testDatabase();
  await succeed('push', { DATABASE_URL: database.url });
  return database;
}

/** A database, and a node with one pool whose price has gone from 4 to 16 to 1. The app's requests pass `node`. */
async function world() {
  const database = await pushedDatabase();
  const anvil = await startAnvil();
  onTestFinished(() => anvil.stop());
  const node = await startProxy(anvil.request);
  onTestFinished(() => node.stop());
  const exchange = await deployExchange(connect(anvil.url));
  const pool = await exchange.createPool('ETH/USD');
  await pool.deposit(100n, 400n);
  const [peak, last] = [await pool.swap(-50n), await pool.swap(150n)];
  const env = { DATABASE_URL: database.url, RPC_URL: node.url, CHAIN_ID: '31337', FACTORY: exchange.address };
  const fees = String([peak, last].reduce((sum, receipt) => sum + receipt.gasUsed * receipt.effectiveGasPrice, 0n));
  return {
    database,
    anvil,
    node,
    exchange,
    pool,
    env,
    fees,
    peakBlock: String(peak.blockNumber),
    head: last.blockNumber,
  };
}

/** Keeps the node from answering, until the returned function is called. */
function hold(node) {
  let release: () => void;
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  node.handle = () => released;
  return release;
}

test('it type-checks under strict', async () => {
  await succeed('typecheck');
}, 240_000);

test('its own tests pass, with no node and no Postgres server', async () => {
  expect(await succeed('test')).toMatch(/pass [1-9]/);
});

test('it installs the tarball that this checkout packs', () => {
  const { name, version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(dependencies[name]).toBe(`file:../../${name}-${version}.tgz`);
});

test('it is ready only once it has caught up, and then answers queries and reports metrics', async () => {
  const { database, node, pool, env, fees, peakBlock, head } = await world();
  const release = hold(node);
  const app = await startApp(env);
  expect(app.url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  expect(await app.get('/ready')).toMatchObject({
    status: 503,
    body: { problems: [{ projection: 'market' }, { projection: 'activity' }] },
  });
  release();
  await app.ready();
  await app.reached(head);

  const row = {
    name: 'ETH/USD',
    base: '200',
    quote: '200',
    price: price(1),
    peakPrice: price(16),
    peakBlock,
    rewards: '0',
  };
  expect(await app.body('/pools')).toEqual([{ address: pool.address, ...row }]);
  expect(await app.body(`/pools/${pool.address.toLowerCase()}`)).toEqual({ address: pool.address, ...row });
  expect(await app.body(`/pools/${pool.address}/swaps`)).toMatchObject([
    { trader: ME, base: '150', quote: '-600' },
    { trader: ME, base: '-50', quote: '400' },
  ]);
  const position = { pool: pool.address, owner: ME, shares: '100' };
  expect(await app.body('/positions')).toEqual([position]);
  expect(await app.body(`/positions?owner=${ME.toLowerCase()}&pool=${pool.address}`)).toEqual([position]);
  expect(await app.body(`/positions?owner=${A}`)).toEqual([]);
  expect(await app.body('/traders')).toEqual([{ address: ME, swaps: 2, volume: '1000', fees }]);
  expect((await app.get(`/pools/${A}`)).status).toBe(404);

  for (const [path, code] of [
    [`/pools/${MISTYPED}`, 'invalid_checksum'],
    ['/pools/0x12/swaps', 'invalid_length'],
    [`/positions?owner=${MISTYPED}`, 'invalid_checksum'],
    [`/positions?Owner=${A}`, 'invalid_argument'],
  ]) {
    expect(await app.get(path), path).toMatchObject({ status: 400, body: { code } });
  }

  const metrics = await app.metrics();
  expect(metrics).toMatchObject({
    indexer_head_block: Number(head),
    indexer_retrying: 0,
    'projection_lag_blocks{projection="market"}': 0,
    'projection_lag_blocks{projection="activity"}': 0,
    'projection_events_total{projection="market"}': 4 + (await database.rows('select from hours')).length,
    'projection_events_total{projection="activity"}': 2,
  });
  expect(metrics['projection_seconds_total{projection="market"}']).toBeGreaterThan(0);

  // It outlives its connections, as in a restart of Postgres.
  await database.rows(
    'select pg_terminate_backend(pid) from pg_stat_activity where datname = $1 and pid <> pg_backend_pid()',
    [database.name],
  );
  await app.reached((await pool.withdraw(100n)).blockNumber);
  expect(await app.body('/positions')).toEqual([]);
  expect(await app.body('/pools')).toMatchObject([{ base: '0', price: null, peakPrice: price(16) }]);

  app.child.kill('SIGTERM');
  expect((await app.done).status).toBe(0);
});

test('a reorg takes back a peak, a trade and a pool', async () => {
  const { anvil, exchange, pool, env, fees, peakBlock } = await world();
  const app = await startApp(env);
  await exchange.createPool('GOLD/USD');
  const { blockNumber } = await pool.swap(-180n);
  await app.reached(blockNumber);
  expect(await app.body('/pools')).toMatchObject([{ peakPrice: price(100) }, { name: 'GOLD/USD' }]);

  await anvil.request('anvil_reorg', [2, []]);
  await anvil.request('anvil_mine', [1]);
  await app.reached(blockNumber + 1n);
  expect(await app.body('/pools')).toMatchObject([{ base: '200', price: price(1), peakPrice: price(16), peakBlock }]);
  expect(await app.body('/traders')).toEqual([{ address: ME, swaps: 2, volume: '1000', fees }]);
  expect((await app.metrics()).indexer_reorgs_total).toBe(1);
});

test('each hour has its price, and rewards count if they go to a pool before the programme ends', async () => {
  const { anvil, exchange, pool, env } = await world();
  await exchange.reward(ME, 1n);
  const { blockNumber: end } = await exchange.reward(pool.address, 20n);
  await exchange.reward(pool.address, 300n);
  const app = await startApp({ ...env, REWARDS_END: String(end) });
  const hour = 3600 * (Math.floor(Date.now() / 3_600_000) + 2);
  await anvil.request('evm_mine', [hour]);
  await pool.swap(-100n);
  for (const time of [hour + 3600, hour + 7207]) await anvil.request('evm_mine', [time]);
  await app.reached(await anvil.request('eth_blockNumber'));
  expect(await app.body('/pools')).toMatchObject([{ rewards: '20' }]);
  const hours = await app.body(`/pools/${pool.address}/hours`);
  expect(hours.slice(0, 3).map(({ time, price }) => [Date.parse(time) / 1000 - hour, price])).toEqual([
    [7207, price(4)],
    [3600, price(4)],
    [0, price(1)],
  ]);
});

test('a higher version takes over, with no call made again, and the old process ends', async () => {
  const { anvil, pool, env, head } = await world();
  const old = await startApp(env);
  await old.reached(head);

  const second = await startProxy(anvil.request);
  onTestFinished(() => second.stop());
  const release = hold(second);
  const edited = checkout({ 'version: 1': 'version: 2', '10n ** 18n': '100n' });
  const app = await startApp({ ...env, RPC_URL: second.url }, edited);
  expect(await app.get('/ready')).toMatchObject({ status: 503, body: { problems: [{ projection: 'market' }] } });
  await old.ready();
  expect(await old.body('/pools')).toMatchObject([{ peakPrice: price(16) }]);

  release();
  await app.ready();
  expect(await app.body('/pools')).toMatchObject([{ name: 'ETH/USD', price: '100', peakPrice: '1600' }]);
  expect(second.calls.filter(({ method }) => method === 'eth_call')).toEqual([]);

  await app.reached((await pool.swap(-100n)).blockNumber);
  expect(await app.body('/pools')).toMatchObject([{ price: '400' }]);
  expect(await app.body('/traders')).toMatchObject([{ swaps: 3 }]);
  expect(await old.done).toMatchObject({ status: 3, stderr: expect.stringContaining('those of version 2') });
});

test('a handler that throws ends it with status 1, and the log names the event and the line', async () => {
  const { env } = await world();
  const folder = checkout({ 'base === 0n ? null : (quote * PRICE_SCALE) / base': 'quote / (base - 50n)' });
  const { status, stderr } = await startScript('start', env, folder).done;
  expect(status).toBe(1);
  expect(stderr).toMatch(/market failed on swaps in block 4[\s\S]*Division by zero[\s\S]*market\.ts:\d+/);
});

test('it refuses a bad setting by name', async () => {
  const env = { DATABASE_URL: 'unused', RPC_URL: 'unused', CHAIN_ID: '1' };
  const { status, stderr } = await startScript('start', { ...env, FACTORY: MISTYPED }).done;
  expect([status, stderr]).toEqual([1, expect.stringContaining('FACTORY is not valid')]);
});

test('the demo prints settings with which the app follows its trades', async () => {
  const settings = await printed(startScript('demo'), /^export (.*)\n/m);
  const env = Object.fromEntries(settings.split(' ').map((pair) => pair.split('=')));
  const app = await startApp({ ...env, DATABASE_URL: (await pushedDatabase()).url });
  await eventually(async () => expect(await app.body('/traders')).toHaveLength(1));
  expect(await app.body('/pools')).toMatchObject([{ name: 'ETH/USD' }, { name: 'GOLD/USD' }]);
});

test('lag is measured from the head, in a rebuild too, and is left out while it is not known', () => {
  const projections = [{ name: 'live', block: 90n }, { name: 'rebuilt', rebuild: { block: 20n } }, { name: 'new' }];
  expect(renderMetrics({ head: 100n, projections }).match(/^projection_lag.*/gm)).toEqual([
    'projection_lag_blocks{projection="live"} 10',
    'projection_lag_blocks{projection="rebuilt"} 80',
  ]);
});

test.each([
  [{}, undefined],
  [{ block: 95n }, undefined],
  [{ block: 94n }, 'it is 6 blocks behind'],
  [{ block: undefined }, 'it has no block yet'],
  [{ block: undefined, rebuild: { reason: 'its version is new' } }, 'it is being rebuilt, as its version is new'],
  [{ failure: 'a throw' }, 'it has failed'],
  [{ checkedAt: new Date(0) }, 'no indexer has heard from the node lately'],
])('readiness at head 100, with %o: %s', (fields, reason) => {
  const now = 1_000_000;
  expect(whyNotReady({ block: 100n, head: 100n, checkedAt: new Date(now), ...fields }, now)).toBe(reason);
});
