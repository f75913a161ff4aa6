import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import { drizzle } from 'drizzle-orm/pglite';
import { getAddress } from 'viem';
import { expect, onTestFinished } from 'vitest';
import { blocks, logs, tokenTransfers, transactions } from '../../../src/schema/index.js';
import { dataPath, dataTest, readData } from '../../support/chain-data.js';
import { testDatabase } from '../../support/database.js';
import { runCli, testFolder } from '../../support/processes.js';

const orNull = (convert, value) => (value === null || value === undefined ? null : convert(value));

/** The rows that the files should give, worked out with viem. */
function sourceRows() {
  const numbers = readdirSync(dataPath('mainnet')).flatMap((name) => /^(\d+)\.block/.exec(name)?.[1] ?? []);
  const rows = { blocks: [], transactions: [], logs: [] };
  for (const number of numbers.sort((a, b) => a - b)) {
    const [block, receipts] = ['block', 'receipts'].map((kind) =>
      JSON.parse(readData('mainnet', `${number}.${kind}.json`)),
    );
    const { hash, parentHash } = block;
    const timestamp = new Date(1000 * Number(block.timestamp));
    rows.blocks.push({
      chainId: 1n,
      number: BigInt(number),
      hash,
      parentHash,
      miner: getAddress(block.miner),
      timestamp,
    });
    for (const [i, tx] of block.transactions.entries()) {
      const place = { chainId: 1n, blockNumber: BigInt(number), transactionIndex: BigInt(tx.transactionIndex) };
      rows.transactions.push({
        ...place,
        hash: tx.hash,
        fromAddress: getAddress(tx.from),
        toAddress: orNull(getAddress, tx.to),
        value: BigInt(tx.value),
        input: tx.input,
        status: orNull(BigInt, receipts[i].status),
        contractAddress: orNull(getAddress, receipts[i].contractAddress),
      });
      for (const { logIndex, address, topics, data } of receipts[i].logs) {
        const [topic0 = null, topic1 = null, topic2 = null, topic3 = null] = topics;
        const key = { ...place, logIndex: BigInt(logIndex), occurrence: 0n };
        rows.logs.push({
          ...key,
          transactionHash: tx.hash,
          address: getAddress(address),
          topic0,
          topic1,
          topic2,
          topic3,
          data,
        });
      }
    }
  }
  return rows;
}

/** Transfers as two other indexers decoded them, each as one line of text. */
function expectedTransfers() {
  return readdirSync(dataPath('expected')).flatMap((name) => {
    const text = readData('expected', name);
    if (name.endsWith('.jsonl')) {
      // Its values are bare integers, which JSON.parse would round.
      const rows = text
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line.replace(/"value": (\d+)/, '"value": "$1"')));
      return rows.map((r) => [
        r.block_number,
        r.log_index,
        r.transaction_hash,
        r.token_address,
        r.from_address,
        r.to_address,
        r.value,
      ]);
    }
    return JSON.parse(text).map((r) => {
      const value = r.erc721 ? r.erc721.tokenId : r.erc20.value;
      return [r.blockNumber, r.logIndex ?? 0, r.transactionHash, r.tokenAddress, r.fromAddress, r.toAddress, value];
    });
  });
}

async function indexMainnet(target) {
  const { stdout, stderr } = await runCli(['index', '--files', dataPath('mainnet'), '--db', target]);
  expect(stdout, stderr).toMatch(
    /^Stored 32 blocks of chain 1: 3,515 transactions, 18,907 logs.\n.*4,017 ERC-20, 10,555 ERC-721.*\n.*: 1 transfer log of/,
  );
}

async function expectMainnet(db) {
  const source = sourceRows();
  expect(await db.select().from(blocks).orderBy(blocks.number)).toEqual(source.blocks);
  const position = [transactions.blockNumber, transactions.transactionIndex];
  expect(
    await db
      .select()
      .from(transactions)
      .orderBy(...position),
  ).toEqual(source.transactions);
  expect(await db.select().from(logs).orderBy(logs.blockNumber, logs.logIndex)).toEqual(source.logs);

  const stored = await db.select().from(tokenTransfers);
  const count = (wanted) => stored.filter(({ standard }) => standard === wanted).length;
  expect([
    source.blocks.length,
    source.transactions.length,
    source.logs.length,
    count('erc20'),
    count('erc721'),
  ]).toEqual([32, 3515, 18_907, 4017, 10_555]);

  const expected = expectedTransfers();
  const covered = new Set(expected.map(([block]) => BigInt(block)));
  const ours = stored
    .filter(({ blockNumber, standard }) => covered.has(blockNumber) && standard !== 'erc1155')
    .map((r) => [
      r.blockNumber,
      r.logIndex,
      r.transactionHash,
      r.token,
      r.fromAddress,
      r.toAddress,
      r.tokenId ?? r.amount,
    ]);
  const lines = (rows) => rows.map((row) => row.join(' ').toLowerCase()).sort();
  expect(expected).toHaveLength(291 + 1164);
  expect(lines(ours)).toEqual(lines(expected));
}

dataTest('32 mainnet blocks go into a Postgres server, and every value reads back equal to its source', async () => {
  const { url, db } = await testDatabase();
  await indexMainnet(url);
  await expectMainnet(db);
});

dataTest('and into PGlite', async () => {
  const folder = join(await testFolder(), 'db');
  await indexMainnet(folder);
  const client = new PGlite(folder);
  onTestFinished(() => client.close());
  await expectMainnet(drizzle({ client }));
});
