// solc 0.4 does not pad a string that an event takes from calldata.
import { expect, onTestFinished, test } from 'vitest';
import { startAnvil } from '../../../examples/anvil.js';
import { connect } from '../../../src/chain/index.js';
import { eventTable, sync } from '../../../src/indexer/index.js';
import { createTables } from '../../support/create-tables.js';
import { testDatabase } from '../../support/database.js';
import { word } from '../../support/made-up-chain.js';
import { importTool } from '../../support/tools.js';

const SOURCE = `pragma solidity ^0.4.24;
contract Notes {
  event Note(string text);
  event Pair(string text, bytes more);
  function note(string text, bytes more) external { emit Note(text); emit Pair(text, more); }
}`;
const NOTE = 'event Note(string text)';

test('its logs are decoded by waitForReceipt, getEvents and sync', async () => {
  const { default: solc } = await importTool('solc-0.4');
  const { interface: abi, bytecode } = solc.compile(SOURCE).contracts[':Notes'];
  const anvil = await startAnvil();
  onTestFinished(() => anvil.stop());
  const chain = connect(anvil.url);
  const [from] = await chain.client.request({ method: 'eth_accounts' });
  const notes = await chain.deploy({ abi: JSON.parse(abi), bytecode, from });
  const { logs, events } = await notes.waitForReceipt(await notes.send('note', ['hi', '0xbeef01'], { from }));
  expect(logs[0].data).toHaveLength(2 + 2 * 66);
  expect(events.map(({ args }) => args)).toEqual([{ text: 'hi' }, { text: 'hi', more: '0xbeef01' }]);
  expect(await notes.getEvents('Note')).toMatchObject([{ args: { text: 'hi' } }]);

  const { db } = await testDatabase();
  const table = eventTable('notes', NOTE);
  await createTables(db, { table });
  await sync({ db, chain, sources: [{ table, address: notes.address }] });
  expect(await db.select({ text: table.text }).from(table)).toEqual([{ text: 'hi' }]);

  const decoding = (data) => () => notes.decodeEvents({ logs: [{ ...logs[0], data }] });
  expect(decoding(`${logs[0].data}${'00'.repeat(29)}01`)).toThrow(/dirty padding/);
  expect(decoding(logs[0].data.slice(0, -2))).toThrow(/too short/);
  expect(decoding(word(96) + logs[0].data.slice(66))).toThrow(/past the end/);
});
