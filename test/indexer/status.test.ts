import { drizzle } from 'drizzle-orm/postgres-js';
import postgres from 'postgres';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../src/chain/index.js';
import { syncStatus, waitForIndexed } from '../../src/indexer/index.js';
import { TOKEN } from '../support/made-up-chain.js';
import { httpError } from '../support/rpc-proxy.js';
import { give, ledgerRig, owners } from './projections/ledger.js';
import { follow, live, OTHER, SOON } from './quick-rig.js';

const timeOf = (block) => new Date(1000 * (1_600_000_000 + 12 * block));
const blocksOf = async (t) => (await syncStatus(t.db, [live, t.ledger])).map(({ block }) => block);

test('there is a row for each table and projection, once a run has been', async () => {
  const t = await ledgerRig();
  expect(await syncStatus(t.db, [live, t.ledger])).toEqual([]);
  await t.project({ toBlock: 30 });
  const row = { chainId: 1n, block: 30n, blockTimestamp: timeOf(30), head: 50n, checkedAt: expect.any(Date) };
  expect(await syncStatus(t.db, [live, t.ledger])).toEqual([
    { name: 'live', ...row },
    { name: 'ledger', ...row },
  ]);
  await expect(syncStatus(t.db, owners)).rejects.toThrow(/got the table owners/);
});

test('block is the last up to which all is stored, whatever has happened since', async () => {
  const t = await ledgerRig();
  await t.project({ sources: [{ table: live, address: TOKEN }] });
  t.chain.reorg([[give(1, 1)], []]);
  await t.sync({ sources: [{ table: live, address: TOKEN }] });
  expect(await blocksOf(t)).toEqual([50n, 48n]);
  expect(await syncStatus(t.db, t.define({ version: 2 }))).toMatchObject([{ block: undefined }]);

  const stopping = new AbortController();
  const onProgress = ({ blocks }) => blocks && stopping.abort();
  const { block } = await t.sync({ sources: [{ table: live, address: OTHER }], signal: stopping.signal, onProgress });
  expect([block < 48n, await blocksOf(t)]).toEqual([true, [block, block]]);
  await t.rows('truncate live');
  expect(await blocksOf(t)).toEqual([undefined, undefined]);
});

test('a follower notes each new head, also one that it may not store yet', async () => {
  const t = await ledgerRig();
  follow(t.project, { confirmations: 'finalized' });
  t.chain.mine(3);
  await expect.poll(() => syncStatus(t.db, live), SOON).toMatchObject([{ block: 0n, head: 53n }]);
});

test('waitForIndexed resolves once that very block is in the projection', async () => {
  const t = await ledgerRig();
  await t.project();
  t.chain.reorg([[give(9, 1)]]);
  const block = { chainId: 1, blockNumber: 50n, blockHash: t.chain.hash(50) };
  const waiting = waitForIndexed(t.db, [live, t.ledger], block).then(() =>
    t.rows('select id from owners where id = 9'),
  );
  await t.sync();
  await expect(waitForIndexed(t.db, t.ledger, block, { signal: AbortSignal.timeout(300) })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
  await t.project();
  expect(await waiting).toEqual([{ id: 9 }]);
});

test('progress is true after a restart at the head, and after a fault on an idle chain', async () => {
  const t = await ledgerRig();
  await t.sync();
  let isDown = false;
  t.reports.length = 0;
  const stop = t.follow({ chain: connect(t.chain.client(() => (isDown ? httpError(503) : undefined))) });
  await expect.poll(() => t.reports.at(-1), SOON).toMatchObject({ block: 50n, head: 50n, headTimestamp: timeOf(50) });
  isDown = true;
  await expect.poll(() => t.reports.at(-1).retrying, SOON).toBeDefined();
  isDown = false;
  await expect.poll(() => t.reports.at(-1).retrying, SOON).toBeUndefined();
  await stop();
});

test.each([0, 30, 400])('an abort after %i ms, while the node is down at the start, resolves', async (delay) => {
  const t = await ledgerRig();
  const chain = connect(t.chain.client(() => httpError(503)));
  expect(await t.sync({ chain, follow: true, signal: AbortSignal.timeout(delay) })).toMatchObject({ blocks: 0 });
});

test('a client that renames columns to PascalCase runs and reads all of this', async () => {
  const t = await ledgerRig();
  const client = postgres(t.url, { transform: postgres.pascal, onnotice() {} });
  onTestFinished(() => client.end());
  const db = drizzle({ client });
  await t.project({ db });
  t.chain.reorg([[give(1, 1)], []]);
  await t.project({ db });
  await t.expectReplay();
  expect(await syncStatus(db, t.ledger)).toMatchObject([{ block: 50n }]);
});
