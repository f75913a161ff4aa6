// `npm start`. With arguments it is the drizzle-evm command. Without, it is a tour that needs nothing but this
// checkout: token transfers on a local node, indexed into an embedded database, and then looked up and queried.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { PGlite } from '@electric-sql/pglite';
import { anyOf, sumOf, withEvm } from 'drizzle-evm';
import { connect } from 'drizzle-evm/chain';
import { sync } from 'drizzle-evm/indexer';
import { tokenTransfers } from 'drizzle-evm/schema';
import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/pglite';
import { DEV_KEY, startAnvil } from './anvil.js';
import { compile } from './compile.js';
import * as erc20 from './erc20.js';

const COMMAND = new URL('../dist/cli/main.js', import.meta.url);
const ALICE = '0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed';
const BOB = '0xfB6916095ca1df60bB79Ce92cE3Ea74c37c5d359';

async function command(...args: string[]): Promise<void> {
  console.log(`\n$ drizzle-evm ${args.join(' ')}`);
  const [status] = await once(spawn(process.execPath, [fileURLToPath(COMMAND), ...args], { stdio: 'inherit' }), 'exit');
  if (status !== 0) throw new Error(`drizzle-evm ${args[0]} failed`);
}

async function makeTransfers(url: string): Promise<void> {
  const chain = connect(url);
  const { abi, bytecode } = compile(new URL('contracts/Token.sol', import.meta.url), 'Token');
  const token = await chain.deploy({ abi, bytecode, args: [2n ** 255n], key: DEV_KEY });
  for (const transfer of [
    [ALICE, 10n ** 18n],
    [BOB, 42n],
    [ALICE, 2n ** 200n + 1n],
  ]) {
    await chain.waitForReceipt(await token.send('transfer', transfer, { key: DEV_KEY }));
  }
  console.log(`Deployed a token at ${token.address}, and made three transfers.`);
}

/** What an app does with those tables. Without `withEvm`, the address in raw SQL would be sent as 42 characters. */
async function query(folder: string): Promise<void> {
  const db = withEvm(drizzle({ client: await PGlite.create(folder) }));
  try {
    const rows = await db
      .select({ to: tokenTransfers.toAddress, total: sumOf(tokenTransfers.amount) })
      .from(tokenTransfers)
      .where(sql`to_address = ${ALICE}`)
      .groupBy(tokenTransfers.toAddress);
    console.log('\nThe same from Drizzle, under withEvm:', rows);
  } finally {
    await db.$client.close();
  }
}

/** What an app of your own does: it keeps the token's events, and derives balances from them. */
async function project(url: string): Promise<void> {
  const db = drizzle({ client: await PGlite.create() });
  try {
    // In an app, drizzle-kit's migrations make these tables.
    const kit = createRequire(import.meta.url)('drizzle-kit/api');
    for (const statement of await kit.generateMigration(kit.generateDrizzleJson({}), kit.generateDrizzleJson(erc20)))
      await db.execute(statement);
    const { transfers, approvals, balances, ledger } = erc20;
    await sync({
      db,
      chain: connect(url),
      sources: [{ table: transfers }, { table: approvals }],
      projections: [ledger],
    });
    const rows = await db
      .select({ holder: balances.holder, amount: balances.amount })
      .from(balances)
      .where(anyOf(balances.holder, [ALICE, BOB]));
    console.log('\nBalances, from the projection in examples/erc20.ts:', rows);
  } finally {
    await db.$client.close();
  }
}

async function tour(): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), 'drizzle-evm-'));
  const db = join(folder, 'db');
  const anvil = await startAnvil();
  try {
    console.log(`Started a local node at ${anvil.url}.`);
    await makeTransfers(anvil.url);
    await command('index', '--rpc', anvil.url, '--db', db);
    await command('lookup', ALICE.toLowerCase(), '--db', db);
    await query(db);
    await project(anvil.url);
  } finally {
    await anvil.stop();
    await rm(folder, { recursive: true });
  }
}

if (process.argv.length > 2) {
  // npm runs a script in the package's folder, but paths in its arguments mean the folder that they were typed in.
  process.chdir(process.env.INIT_CWD ?? '.');
  await import(COMMAND.href);
} else {
  await tour();
}
