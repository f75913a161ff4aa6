import { createHash } from 'node:crypto';
import pg from 'pg';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { Address } from '../../../src/types/index.js';
import { stateOf } from '../../pg/adopt/fixtures.js';
import { createDatabase } from '../../support/database.js';
import { startPostgres } from '../../support/postgres-server.js';
import { runCli, startCli } from '../../support/processes.js';

const ROWS = 1_000_000;
const BATCH = 50_000;
const PATIENCE = 600_000;
const SPELLINGS = [
  Address.cast,
  (digits) => `0x${digits}`,
  (digits) => `0X${digits.toUpperCase()}`,
  (digits) => ` ${digits}\n`,
];

/** Each row's values come from its id, so they can be worked out again without the text. */
function rowOf(id) {
  const digest = createHash('sha256').update(String(id)).digest('hex');
  const amount = BigInt(`0x${digest}`) >> BigInt(id % 257);
  return { payer: digest.slice(0, 40), amount };
}

async function eachBatch(use) {
  for (let first = 0; first < ROWS; first += BATCH) await use(Array.from({ length: BATCH }, (_, at) => first + at));
}

let server: Awaited<ReturnType<typeof startPostgres>>;
let database: Awaited<ReturnType<typeof createDatabase>>;
let original: unknown;

beforeAll(async () => {
  server = await startPostgres();
  database = await createDatabase(server.url);
  await database.pool.query('create table payments (id int, payer text, amount text)');
  await eachBatch((ids) => {
    const rows = ids.map(rowOf);
    const payers = rows.map(({ payer }, at) => SPELLINGS[at % 4](payer));
    const amounts = rows.map(({ amount }, at) => (at % 10 ? String(amount) : `0x${amount.toString(16)}`));
    return database.rows('insert into payments select * from unnest($1::int[], $2::text[], $3::text[])', [
      ids,
      payers,
      amounts,
    ]);
  });
  // The rewrite checks `halfway` for each row, so a test that holds the advisory lock stops it at the middle one.
  await database.pool.query(`
    create function gate() returns boolean language sql as 'select true from pg_advisory_xact_lock_shared(1)';
    alter table payments add primary key (id), add constraint halfway check (id <> ${ROWS / 2} or gate() or payer is null);
    create index on payments (payer)`);
  original = await stateOf(database);
}, PATIENCE);

afterAll(async () => {
  await database?.pool.end();
  await server?.stop();
});

const convert = (column, as) => ['convert', 'payments', column, '--as', as, '--db', database.url];
const waiting = () => database.rows(`select pid from pg_locks where locktype = 'advisory' and not granted`);

async function stopHalfway() {
  const gate = new pg.Client(database.url).on('error', () => {});
  await gate.connect();
  onTestFinished(() => gate.end());
  await gate.query('select pg_advisory_lock(1)');
  const command = startCli([...convert('payer', 'address'), '--lock-timeout', String(PATIENCE)]);
  await vi.waitFor(async () => expect(await waiting(), command.output.stderr).toHaveLength(1), PATIENCE);
  return { gate, command };
}

test('killing the command halfway leaves the table as it was', { timeout: PATIENCE }, async () => {
  const { gate, command } = await stopHalfway();
  command.child.kill('SIGKILL');
  await command.done;
  // Elsewhere the server notices the dead client by itself, and lets go of the table while the gate is still shut.
  if (process.platform === 'win32') await gate.query('select pg_advisory_unlock(1)');
  expect(await stateOf(database)).toEqual(original);
});

test('a crash of the server halfway leaves the table as it was', { timeout: PATIENCE }, async () => {
  const { command } = await stopHalfway();
  await server.restart({ crash: true });
  const { status, stderr } = await command.done;
  expect(status).toBe(1);
  expect(stderr).toMatch(/\nerror: cannot convert payments.payer: .*\n$/);
  expect(await stateOf(database)).toEqual(original);
});

test('converting a million rows leaves every value equal', { timeout: PATIENCE }, async () => {
  expect((await runCli(convert('payer', 'address'))).stdout).toContain('1,000,000 rows');
  expect((await runCli(convert('amount', 'uint256'))).stdout).toContain('1,000,000 rows');
  await eachBatch(async (ids) => {
    const query = 'select payer, amount from payments where id between $1 and $2 order by id';
    const rows = await database.rows(query, [ids[0], ids.at(-1)]);
    const differing = ids.filter((id, at) => {
      const { payer, amount } = rowOf(id);
      return rows[at]?.payer.toString('hex') !== payer || rows[at].amount !== String(amount);
    });
    expect(differing).toEqual([]);
  });
});
