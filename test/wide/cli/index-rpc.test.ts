import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { chainTables, saveBlocks } from '../../cli/saved-blocks.js';
import { proxiedChain, SOON } from '../../indexer/rig.js';
import { logOf, transfer } from '../../indexer/test-chain.js';
import { testDatabase } from '../../support/database.js';
import { freePort } from '../../support/ports.js';
import { run, runCli, startCli, testFolder } from '../../support/processes.js';
import { HANG, httpError, rpcError } from '../../support/rpc-proxy.js';
import { A, B, V } from '../../support/values.js';

async function setUp() {
  const [t, { chain, proxy }] = [await testDatabase(), await proxiedChain()];
  for (const value of [3, 4, 5]) await chain.emit([transfer(value)]);
  const args = ['index', '--rpc', proxy.url, '--db', t.url];
  const amounts = () =>
    t.rows('select amount::int from evm.token_transfers order by block_number').then(
      (rows) => rows.map(({ amount }) => amount),
      () => 'not migrated yet',
    );
  return { ...t, chain, proxy, args, amounts, index: (...more) => runCli([...args, ...more]) };
}

async function indexedFromFiles(chain) {
  const [t, folder] = [await testDatabase(), await testFolder()];
  await saveBlocks(chain, folder);
  await runCli(['index', '--files', folder, '--chain-id', '31337', '--db', t.url]);
  return t;
}

test('--from and --to store a range; the same again changes nothing; no --from goes on from there', async () => {
  const t = await setUp();
  expect(await t.index('--from', '4', '--to', '4')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^Stored 1 block /),
  });
  const before = await chainTables(t, { versions: true });
  expect((await t.index('--from', '4', '--to', '4')).stdout).toBe('Nothing new to store.\n');
  expect(await chainTables(t, { versions: true })).toEqual(before);
  await t.index();
  expect(await t.amounts()).toEqual([4, 5]);
});

test('a node without eth_getBlockReceipts gives the same tables as files do', async () => {
  const t = await setUp();
  const refusal = rpcError(-32601, 'the method eth_getBlockReceipts does not exist');
  t.proxy.handle = ({ method }) => (method === 'eth_getBlockReceipts' ? refusal : undefined);
  await t.index('--concurrency', '1');
  expect(await t.amounts()).toEqual([3, 4, 5]);
  expect(await chainTables(t)).toEqual(await chainTables(await indexedFromFiles(t.chain)));
});

test('blocks that came from files are not stored twice', async () => {
  const { chain } = await setUp();
  const { url } = await indexedFromFiles(chain);
  await chain.mine(1);
  expect((await runCli(['index', '--rpc', chain.wsUrl, '--db', url])).stdout).toMatch(/^Stored 1 block /);
});

test('transfers are told apart by their shape, and the rest is kept and counted', async () => {
  const t = await setUp();
  const parties = 'address indexed operator, address indexed from, address indexed to';
  const batch = `event TransferBatch(${parties}, uint256[] ids, uint256[] values)`;
  const single = logOf(`event TransferSingle(${parties}, uint256 id, uint256 value)`, [B, A, B, 7n, 8n]);
  const twoIds = logOf(batch, [B, A, B, [1n, V], [10n, 20n]]);
  await t.chain.emit([
    logOf('event Transfer(address indexed from, address indexed to, uint256 indexed id)', [A, B, V]),
    single,
    twoIds,
    logOf('event Transfer(address from, address to, uint256 id)', [A, B, 1n]),
    logOf(batch, [B, A, B, [1n, 2n], [10n]]),
    { ...twoIds, data: twoIds.data.slice(0, -64) },
    { ...single, topics: single.topics.slice(0, 3) },
    { ...transfer(1), topics: transfer(1).topics.with(1, `0x${'f'.repeat(64)}`) },
    { topics: [], data: '0x01' },
  ]);
  expect((await t.index('--from', '6')).stdout).toBe(
    'Stored 1 block of chain 31337: 1 transaction, 9 logs.\n' +
      'Token transfers: 0 ERC-20, 1 ERC-721, 3 ERC-1155.\n' +
      'Kept in evm.logs only: 5 transfer logs of another shape.\n',
  );
  const found = await t.rows(`select concat_ws(' ', standard, token_id, amount, encode(from_address, 'hex')) it
    from evm.token_transfers order by log_index, batch_index`);
  const expected = [`erc721 ${V} 1`, 'erc1155 7 8', 'erc1155 1 10', `erc1155 ${V} 20`];
  expect(found.map(({ it }) => it)).toEqual(expected.map((text) => `${text} ${A.slice(2).toLowerCase()}`));
});

test('--follow goes through a reorg, says so, and stops cleanly on SIGINT', async () => {
  const t = await setUp();
  const { child, done } = startCli([...t.args, '--follow', '--poll-interval', '20']);
  await expect.poll(t.amounts, SOON).toEqual([3, 4, 5]);
  await t.chain.reorg([[transfer(40)], []]);
  await t.chain.emit([transfer(6)]);
  await expect.poll(t.amounts, SOON).toEqual([3, 40, 6]);
  child.kill('SIGINT');
  const { status, stdout, stderr } = await done;
  expect(status).toBe(0);
  expect(stdout).toContain('Followed 1 reorg.');
  expect(stderr).toContain('reorg: replaced the blocks from 4 on');
  expect(await chainTables(t)).toEqual(await chainTables(await indexedFromFiles(t.chain)));
});

test('a range cut short by SIGINT exits with 130, and the next run finishes it', async () => {
  const t = await setUp();
  t.proxy.handle = ({ params }) => (params[0] === '0x5' ? HANG : undefined);
  const { child, done } = startCli(t.args);
  await expect.poll(t.amounts, SOON).toEqual([3]);
  child.kill('SIGINT');
  expect((await done).status).toBe(130);
  t.proxy.handle = () => undefined;
  await t.index();
  expect(await t.amounts()).toEqual([3, 4, 5]);
});

test('a run that is stopped before its first block does not claim to be up to date', async () => {
  const t = await setUp();
  let asked = false;
  t.proxy.handle = ({ params }) => {
    if (params?.[0] !== '0x0') return undefined;
    asked = true;
    return HANG;
  };
  const { child, done } = startCli(t.args);
  await expect.poll(() => asked, SOON).toBe(true);
  child.kill('SIGINT');
  expect(await done).toMatchObject({ status: 130, stdout: 'Stopped with nothing stored in this run.\n' });
});

test('on a terminal it draws a bar with blocks, rate, time left and reorgs', async ({ skip }) => {
  skip(
    spawnSync('script', ['--version']).status !== 0,
    "util-linux's script, which gives a program a terminal, is missing",
  );
  const t = await setUp();
  await t.chain.mine(15);
  // Slow enough that the bar is drawn between batches.
  t.proxy.handle = () => new Promise((resolve) => setTimeout(resolve, 40));
  const command = `stty cols 120; '${process.execPath}' dist/cli/main.js ${t.args.map((arg) => `'${arg}'`).join(' ')} --concurrency 1`;
  const { stdout } = await run('script', ['-qec', command, '/dev/null']);
  expect(stdout).toMatch(/█+░+ \d+\/21 blocks \| at \d+ \| [\d.]+\/s \| \d+s left \| 0 reorgs/);
});

test('--from latest, --confirmations and a spare --rpc go on with no gap', async () => {
  const t = await setUp();
  const dead = `http://127.0.0.1:${await freePort()}`;
  const index = () => runCli(['index', '--rpc', dead, ...t.args.slice(1), '--from', 'latest', '--confirmations', '1']);
  expect(await index()).toMatchObject({ status: 0, stdout: 'Nothing new to store.\n' });
  for (const value of [6, 7]) await t.chain.emit([transfer(value)]);
  await index();
  expect(await t.amounts()).toEqual([5, 6]);
});

test('a head below the stored blocks is a warning that names --dev-node, which removes them', async () => {
  const t = await setUp();
  await t.index();
  await t.chain.request('anvil_rollback', [2]);
  expect(await t.index()).toMatchObject({ status: 0, stderr: expect.stringMatching(/warning: .*--dev-node/) });
  expect(await t.amounts()).toEqual([3, 4, 5]);
  expect((await t.index('--dev-node')).stderr).not.toContain('warning');
  expect(await t.amounts()).toEqual([3]);
});

test('a transaction with no receipt names --allow-missing-receipts, which stores and counts it', async () => {
  const t = await setUp();
  const { hash } = await t.chain.request('eth_getTransactionByBlockNumberAndIndex', ['0x4', '0x0']);
  t.proxy.handle = ({ method, params }) => {
    if (method === 'eth_getBlockReceipts' && params[0] === '0x4') return [];
    return method === 'eth_getTransactionReceipt' && params[0] === hash ? null : undefined;
  };
  const strict = startCli(t.args);
  await expect.poll(() => strict.output.stderr, SOON).toContain('--allow-missing-receipts');
  strict.child.kill();
  await strict.done;
  expect((await t.index('--allow-missing-receipts')).stdout).toContain('NULL status: 1 transaction.');
  expect(await t.rows('select block_number::int from evm.transactions where status is null')).toEqual([
    { block_number: 4 },
  ]);
});

test('a node of another chain than --chain-id is refused', async () => {
  const t = await setUp();
  const stderr = 'error: expected a node of chain 1, but this one is of chain 31337\n';
  expect(await t.index('--chain-id', '1')).toMatchObject({ status: 1, stdout: '', stderr });
});

test('no failure prints a password or an API key, or a stack trace', async () => {
  const t = await setUp();
  t.proxy.handle = () => httpError(401, 'bad key SECRETSECRET');
  const nobody = `127.0.0.1:${await freePort()}`;
  const attempts = [
    [/refused the credentials/, '--rpc', `${t.proxy.url}/v2/SECRETSECRET`, '--db', t.url],
    [/got no answer/, '--rpc', `http://user:SECRETSECRET@${nobody}/?key=SECRETSECRET`, '--db', t.url],
    [/no scheme/, '--rpc', `${nobody}/SECRETSECRET`, '--db', t.url],
    [/cannot connect to Postgres/, '--rpc', t.proxy.url, '--db', `postgres://user:SECRETSECRET@${nobody}/db`],
    [/starts with postgres:/, '--rpc', t.proxy.url, '--db', `postgress://user:SECRETSECRET@${nobody}/db`],
    [/unknown option/, `--rcp=http://${nobody}/SECRETSECRET`],
    [/too many arguments/, `http://${nobody}/SECRETSECRET`],
  ];
  for (const [cause, ...args] of attempts) {
    const { status, stderr } = await runCli(['index', ...args]);
    expect([status, stderr]).toEqual([1, expect.stringMatching(cause)]);
    expect(stderr).not.toMatch(/SECRET|\n\s+at /);
  }
});

test.each([
  [[], /--files DIR or --rpc URL/],
  [['--files', '.', '--rpc', './node.ipc'], /cannot be used with/],
  [['--files', '.', '--follow'], /cannot be used with/],
  [['--files', '.', '--from', 'latest'], /needs a node/],
  [['--rpc', './node.ipc', '--confirmations', 'final'], /or safe, or finalized/],
  [['--files', '.', '--from', '1e3'], /whole number/],
  [['--files', '.', '--from', '2', '--to', '1'], /--to 1 is before --from 2/],
])('index %j is refused', async (args, message) => {
  expect(await runCli(['index', ...args])).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
});
