// Set FAULT_SEEDS for more runs than the few that every test run has, and FAULT_FIRST_SEED to start elsewhere.
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { indexNode } from '../../../src/indexer/blocks/index-node.js';
import { sync } from '../../../src/indexer/index.js';
import { undecodedLogs } from '../../../src/schema/index.js';
import { chainTables } from '../../cli/saved-blocks.js';
import { bookedBalances, CREATE_BALANCES, summedBalances } from '../../indexer/faults/balances.js';
import { count, dice, seedsToRun, totals } from '../../indexer/faults/seeds.js';
import { unreliable } from '../../indexer/faults/unreliable-node.js';
import { DEEP, inOrder, rig, transfers } from '../../indexer/rig.js';
import { transfer } from '../../indexer/test-chain.js';
import { createTables } from '../../support/create-tables.js';
import { testDatabase } from '../../support/database.js';
import { startPostgres } from '../../support/postgres-server.js';
import { start } from '../../support/processes.js';
import { A, B } from '../../support/values.js';

const seeds = seedsToRun(3);

let server: Awaited<ReturnType<typeof startPostgres>>;
beforeAll(async () => {
  server = await startPostgres();
});
afterAll(async () => {
  await server.stop();
  console.log(`Faults over ${seeds.length} seeds:`, totals);
});

/** Keeps a program running. It may end only by a signal of ours, or by starting while Postgres is down. */
function supervise(args) {
  const crashes = [];
  let current: ReturnType<typeof start>;
  let stopping = false;
  const running = (async () => {
    while (!stopping) {
      current = start(process.execPath, args);
      const { status, stderr } = await current.done;
      count('reorgs followed', stderr.split('reorg:').length - 1);
      const fatal = stderr.replace(/^will try again.*$/gm, '');
      if (status && !/cannot connect to Postgres|cannot migrate|code: 'database_error'/.test(fatal))
        crashes.push(stderr);
    }
  })();
  const stop = (signal) => {
    stopping = true;
    current.child.kill(signal);
    return running;
  };
  onTestFinished(() => stop('SIGKILL'));
  return { crashes, stop, kill: () => current.child.kill('SIGKILL'), log: () => current.output.stderr };
}

test.each(seeds)(
  'after random faults the tables equal a clean index of the final chain: seed %i',
  { timeout: 300_000 },
  async (seed) => {
    const roll = dice(seed);
    const t = await rig({ database: await testDatabase(server.url) });
    const { chain, proxy } = t;
    let value = 0;
    const misfit = () => ({ ...transfer(++value), data: '0x' });
    const someLogs = () =>
      Array.from({ length: roll(4) }, () => (roll(8) ? transfer(++value, ...(roll(2) ? [B, A] : [A, B])) : misfit()));

    for (let i = 0; i < 12; i++) await chain.emit(someLogs());
    await chain.mine(DEEP - 10);
    for (let i = 0; i < 8; i++) await chain.emit(someLogs());
    let head = await chain.head();
    proxy.handle = unreliable(dice(-seed), { head: () => head, limit: 2 + roll(8) });
    await t.rows(CREATE_BALANCES);
    await t.rows('create table numbered (place int primary key, value numeric)');
    const programs = [
      supervise(['test/indexer/follower.mjs', proxy.url, t.url]),
      supervise(['dist/cli/main.js', 'index', '--rpc', proxy.url, '--db', t.url, '--follow', '--poll-interval', '20']),
    ];

    const withHash =
      'select target from evm.sync_state where checkpoints @> $1 and ranges::text ~ \'^."\\w+": ..0, \\d+...$\'';
    async function catchUp() {
      const { number, hash } = await chain.request('eth_getBlockByNumber', ['latest', false]);
      const synced = () => t.rows(withHash, [JSON.stringify([[Number(number), hash]])]).catch(() => []);
      const logs = () => programs.map(({ log, crashes }) => log() + crashes).join('\n');
      await expect
        .poll(async () => (await synced()).length === 2 || logs(), { timeout: 120_000, interval: 30 })
        .toBe(true);
    }

    const steps = {
      blocks: () => chain.emit(someLogs()),
      reorgs: () => chain.reorg(Array.from({ length: 1 + roll(6) }, someLogs)),
      'reorgs to a shorter chain': () =>
        chain.request('anvil_rollback', [2 + roll(2)]).then(() => chain.emit([transfer(++value)])),
      'kills with SIGKILL': () => programs[roll(2)].kill(),
      'Postgres restarts': () => server.restart({ crash: roll(2) === 0 }),
      // Without these, most reorgs would be over before a restarted indexer had stored any of their blocks.
      'waits for the indexers': catchUp,
    };
    const times = [8, 5, 1, 2, 1, 4];
    const plan = Object.keys(steps).flatMap((name, i) => Array(times[i]).fill(name));
    while (plan.length) {
      const [name] = plan.splice(roll(plan.length), 1);
      count(name);
      await steps[name]();
      head = await chain.head();
      await sleep(roll(120));
    }

    proxy.handle = () => undefined;
    await chain.emit([transfer(++value)]);
    await catchUp();
    const numbered = async () => (await t.rows('select value from numbered order by place')).map((row) => row.value);
    const values = (await chain.transfers()).map((row) => String(row.value));
    await expect.poll(numbered, { timeout: 60_000 }).toEqual(values);
    await Promise.all(programs.map(({ stop }) => stop('SIGINT')));
    expect(programs.flatMap(({ crashes }) => crashes)).toEqual([]);

    const clean = await testDatabase(server.url);
    await createTables(clean.db, { transfers });
    await sync({ db: clean.db, chain: connect(chain.url), sources: [{ table: transfers }] });
    await indexNode({ db: clean.db, node: chain.url, onProgress() {} });
    expect(await t.stored()).toEqual(await inOrder(clean.db));
    expect(await t.stored()).toEqual(await chain.transfers());
    expect(await t.stored(undecodedLogs)).toEqual(await inOrder(clean.db, undecodedLogs));
    const moves = (await chain.transfers()).map((row) => [
      row.from.toLowerCase(),
      row.to.toLowerCase(),
      Number(row.value),
    ]);
    expect(await bookedBalances(t, 'transfers')).toEqual(summedBalances(moves));
    expect(await chainTables(t)).toEqual(await chainTables(clean));
  },
);
