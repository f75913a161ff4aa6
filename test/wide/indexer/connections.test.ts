import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect as connectSocket, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { drizzle } from 'drizzle-orm/node-postgres';
import { drizzle as proxyDrizzle } from 'drizzle-orm/pg-proxy';
import { drizzle as postgresJs } from 'drizzle-orm/postgres-js';
import pg from 'pg';
import postgres from 'postgres';
import { expect, onTestFinished, test } from 'vitest';
import { live, quickRig, SOON } from '../../indexer/quick-rig.js';
import { transferLog } from '../../support/made-up-chain.js';
import { rejectionOf } from '../../support/values.js';

const faults = (t) => t.reports.flatMap(({ retrying }) => retrying?.message ?? []).join('\n');

/** Follows through `db`, breaks it, waits for this report, mends it, and expects the next block. */
async function outlasts(t, db, report, { fail, mend }) {
  const stop = t.follow({ db });
  await expect.poll(t.values, SOON).toEqual([1, 2]);
  await fail();
  t.chain.emit([transferLog(3)]);
  await expect.poll(() => faults(t), SOON).toMatch(report);
  await mend();
  await expect.poll(t.values, SOON).toEqual([1, 2, 3]);
  await stop();
}

function poolOf(config) {
  const pool = new pg.Pool(config).on('error', () => {});
  onTestFinished(() => pool.end());
  return pool;
}

test.skipIf(process.platform === 'win32')('a Unix socket that is gone for a while is waited out', async () => {
  const t = await quickRig();
  const { hostname, port, username: user, password } = new URL(t.url);
  const folder = mkdtempSync(join(tmpdir(), 'socket-'));
  const open = new Set();
  const server = createServer((near) => {
    const far = connectSocket(Number(port || 5432), hostname);
    for (const end of [near, far]) open.add(end.on('error', () => {}));
    near.pipe(far).pipe(near);
  });
  const mend = () => once(server.listen(join(folder, '.s.PGSQL.5432')), 'listening');
  const fail = () => {
    for (const end of open) end.destroy();
    return once(server.close(), 'close');
  };
  await mend();
  onTestFinished(() => fail().then(() => rmSync(folder, { recursive: true })));
  const client = poolOf({ host: folder, port: 5432, user, password, database: t.name });
  await outlasts(t, drizzle({ client }), /ENOENT/, { fail, mend });
});

test('a name that DNS does not know for a while is waited out', async () => {
  const t = await quickRig();
  let known = true;
  class Resolving extends pg.Client {
    connect(done) {
      if (known) return super.connect(done);
      done(Object.assign(new Error('getaddrinfo ENOTFOUND primary'), { code: 'ENOTFOUND', syscall: 'getaddrinfo' }));
    }
  }
  const client = poolOf({ connectionString: t.url, Client: Resolving, maxUses: 1 });
  await outlasts(t, drizzle({ client }), /ENOTFOUND/, { fail: () => (known = false), mend: () => (known = true) });
});

test('a server that a failover has left read-only is waited out, on new connections', async () => {
  const t = await quickRig();
  const client = poolOf({ connectionString: t.url, max: 1 });
  const readOnly = (value) =>
    t.rows(`begin read write; alter database ${t.name} set default_transaction_read_only = ${value}; commit`);
  await outlasts(t, drizzle({ client }), /read-only transaction/, {
    fail: () => readOnly('on').then(() => client.query('set default_transaction_read_only = on')),
    mend: () => readOnly('off'),
  });
});

test('a single client that has died stops a follower with the cause', async () => {
  const t = await quickRig();
  const client = new pg.Client(t.url).on('error', () => {});
  await client.connect();
  const failed = rejectionOf(t.sync({ db: drizzle({ client }), follow: true }));
  await expect.poll(t.values, SOON).toEqual([1, 2]);
  await t.rows('select pg_terminate_backend($1)', [client.processID]);
  expect(await failed).toMatchObject({
    code: 'database_error',
    message: expect.stringMatching(/closed for good.* pool/),
  });
});

test.each([
  ['the cursors', 'lock table evm.sync_state'],
  ['its row', 'select from evm.sync_state for update'],
  ['the table', 'lock table live'],
])('a lock on %s is reported, uses up no retry, and does not hold off the signal', async (_what, statement) => {
  const t = await quickRig();
  await t.sync({ toBlock: 10 });
  const blocker = await t.pool.connect();
  onTestFinished(() => blocker.release(true));
  await blocker.query(`begin; ${statement}`);
  const stop = t.follow({ retries: 0 });
  await expect.poll(() => faults(t), SOON).toMatch(/another connection holds a lock/);
  expect(await stop()).toMatchObject({ blocks: 0 });
});

test('a driver with no transactions is refused before anything is sent, with those that work', async () => {
  const t = await quickRig();
  const sent = [];
  const db = proxyDrizzle(async (query) => ({ rows: [sent.push(query)] }));
  expect((await rejectionOf(t.sync({ db, follow: true }))).message).toMatch(/no transactions.* Use pg, postgres.js/);
  expect([sent, t.chain.totalCalls()]).toEqual([[], 0]);
});

test('postgres.js follows a rename, a reorg and a wider filter, with onChange', async () => {
  const t = await quickRig();
  const client = postgres(t.url, { onnotice() {} });
  onTestFinished(() => client.end());
  let sum = 0n;
  const onChange = ({ added, removed }) => {
    for (const { value } of removed(live)) sum -= value;
    for (const { value } of added(live)) sum += value;
  };
  const db = postgresJs({ client });
  await t.sync({ db, onChange, sources: [{ table: live, address: transferLog(0).address }] });
  await t.rows(
    'alter table live rename to old; create table live (like old including all); insert into live table old',
  );
  t.chain.reorg([[transferLog(30)], []]);
  await t.sync({ db, onChange });
  expect([await t.values(), sum]).toEqual([[1, 30], 31n]);
});
