// Real dev nodes that are restarted under a follower, and real dumps of one table alone.
import { once } from 'node:events';
import { connect as connectSocket, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { DEV_KEY, startAnvil } from '../../../examples/anvil.js';
import { compile } from '../../../examples/compile.js';
import { connect } from '../../../src/chain/index.js';
import { hardhat } from '../../chain/hardhat.js';
import { dump, restore } from '../../indexer/faults/dump.js';
import { live, OTHER, quickRig, SOON, unfitLog } from '../../indexer/quick-rig.js';
import { testDatabase } from '../../support/database.js';
import { TOKEN, transferLog } from '../../support/made-up-chain.js';
import { freePort } from '../../support/ports.js';
import { startPostgres } from '../../support/postgres-server.js';

const token = compile(new URL('../../../examples/contracts/Token.sol', import.meta.url), 'Token');
const deploy = (url, supply) => connect(url).deploy({ ...token, args: [supply], key: DEV_KEY });

describe('with devNode', () => {
  async function anvil(port) {
    // anvil picks its own port, so the one that stays the same is forwarded to it.
    const node = await startAnvil();
    const server = createServer((near) => {
      const far = connectSocket(Number(new URL(node.url).port), '127.0.0.1');
      pipeline(near, far, near, () => {});
    }).listen(port, '127.0.0.1');
    await once(server, 'listening');
    return () => node.stop().then(() => server.close());
  }

  const onceStarted = (launch) => async (port) => {
    const { child, done, output } = launch(port);
    const stop = () => child.kill('SIGKILL') && done;
    onTestFinished(stop);
    await vi.waitFor(() => expect(output.stdout + output.stderr).toContain('Started HTTP'), { timeout: 200_000 });
    return stop;
  };

  test.each([
    ['anvil', anvil],
    ['Hardhat 2', onceStarted(hardhat(2))],
    ['Hardhat 3', onceStarted(hardhat(3))],
  ])('a follower outlasts a restart of %s', { timeout: 400_000 }, async (_name, launch) => {
    const [t, port] = [await quickRig(), await freePort()];
    const url = `http://127.0.0.1:${port}`;
    let stop = await launch(port);
    onTestFinished(() => stop());
    t.follow({ chain: connect(url), devNode: true, reorgDepth: 1, pollInterval: 100 });
    for (const supply of [1n, 2n, 3n]) await deploy(url, supply);
    await expect.poll(t.values, SOON).toEqual([1, 2, 3]);
    await stop();
    stop = await launch(port);
    await expect.poll(t.values, SOON).toEqual([]);
    await deploy(url, 4n);
    await expect.poll(t.values, SOON).toEqual([4]);
  });
});

describe('pg_dump', () => {
  let server: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => {
    server = await startPostgres({ version: 15 });
  });
  afterAll(() => server.stop());

  const logs = { 5: [transferLog(1), unfitLog()], 7: [transferLog(7, { address: OTHER })], 49: [transferLog(2)] };
  const rig = async () => quickRig({ logs, database: await testDatabase(server.url) });

  test('of the database, or of the table alone, is restored with nothing read again', async () => {
    const [t, other] = [await rig(), await testDatabase(server.url)];
    await t.sync();
    await restore(other.url, await dump(t.url));
    expect(await t.sync({ db: other.db })).toMatchObject({ blocks: 0 });
    await restore(t.url, await dump(t.url, '--clean', '--table', 'live'));
    expect(await t.sync()).toMatchObject({ blocks: 0 });
  });

  test('of the table from before a back-fill is filled again, though its last row is the same', async () => {
    const t = await rig();
    await t.sync({ sources: [{ table: live, address: TOKEN }] });
    const backup = await dump(t.url, '--clean', '--table', 'live');
    await t.sync();
    await restore(t.url, backup);
    expect(await t.sync()).toMatchObject({ rows: 1 });
    expect(await t.values()).toEqual([1, 7, 2]);
  });

  test("that leaves out the table's rows restores a cursor that does not vouch for them", async () => {
    const [t, other] = [await rig(), await testDatabase(server.url)];
    await t.sync();
    await restore(other.url, await dump(t.url, '--exclude-table-data', 'live'));
    expect(await t.sync({ db: other.db })).toMatchObject({ rows: 3, undecoded: 1 });
  });
});
