import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { allowances, approvals, balances, ledger, transfers } from '../../../examples/erc20.js';
import { quickRig } from '../../indexer/quick-rig.js';
import { codeBlocks } from '../../support/doc-examples.js';
import { addressOf, TOKEN, topicOf, transferLog, word } from '../../support/made-up-chain.js';
import { ROOT } from '../../support/processes.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const approval = (value) => ({
  address: TOKEN,
  topics: [topicOf('Approval(address,address,uint256)'), word(addressOf(1)), word(1)],
  data: word(value),
});

test('the guide shows the code of the example', () => {
  expect(read('examples/erc20.ts')).toContain(codeBlocks(read('docs/projections.md'))[0].code);
});

test('the example keeps balances and the latest allowances, through a reorg', async () => {
  const logs = { 5: [transferLog(7), approval(1)], 9: [approval(2)], 50: [transferLog(1), approval(3)] };
  const t = await quickRig({ tables: { transfers, approvals, balances, allowances }, logs });
  const amounts = async (table) => (await t.db.select().from(table).orderBy(table.amount)).map(({ amount }) => amount);
  const run = () => t.sync({ sources: [{ table: transfers }, { table: approvals }], projections: [ledger] });
  await run();
  expect([await amounts(balances), await amounts(allowances)]).toEqual([[-8n, 8n], [3n]]);
  t.chain.reorg([[]]);
  await run();
  expect([await amounts(balances), await amounts(allowances)]).toEqual([[-7n, 7n], [2n]]);
});
