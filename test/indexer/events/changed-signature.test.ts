import { expect, test } from 'vitest';
import { disagree } from '../../../src/indexer/events/changed-signature.js';
import { eventTable } from '../../../src/indexer/index.js';
import { addressOf, TOKEN, topicOf, word } from '../../support/made-up-chain.js';
import { live, OTHER, quickRig } from '../quick-rig.js';

const paid = (args) => eventTable('paid', `event Paid(${args})`);
const [right, wrong] = [paid('uint256 indexed id, uint256 amount'), paid('uint256 id, uint256 indexed amount')];
const log = (topic, data, address = TOKEN) => ({
  address,
  topics: [topicOf('Paid(uint256,uint256)'), word(topic)],
  data: word(data),
});

async function filledAs(table) {
  const t = await quickRig({ tables: { table }, logs: { 5: [log(1, 100)], 6: [log(200, 2, OTHER)] } });
  const run = (declared, address = TOKEN) => t.sync({ sources: [{ table: declared, address }] });
  await run(table);
  return {
    ...t,
    run,
    stored: async () => (await t.rows('select id::int, amount::int from paid order by 1')).map(Object.values),
  };
}

test.each([
  ['other arguments are indexed', wrong, 'select', TOKEN],
  ['the names have changed places', paid('uint256 indexed amount, uint256 id'), 'select', TOKEN],
  ['the contracts have changed too', wrong, 'select', [TOKEN, OTHER]],
  ['an earlier release filled it', wrong, `update evm.sync_state set details = details - 'signatures'`, TOKEN],
])(
  'a corrected signature stops the run until the table is truncated, where %s',
  async (_, table, statement, address) => {
    const t = await filledAs(table);
    await t.rows(statement);
    await expect(t.run(right, address)).rejects.toThrow(
      /were decoded as Paid\(.*\), and this code has Paid\(uint256 indexed id, uint256 amount\).*truncate "paid"/,
    );
    expect(await t.stored()).toEqual([[100, 1]]);
    await t.rows('truncate paid');
    await t.run(right);
    expect(await t.stored()).toEqual([[1, 100]]);
    await expect(t.run(table)).rejects.toThrow(/were decoded as/);
  },
);

test('contracts that index other arguments can share a table', async () => {
  const t = await filledAs(right);
  await t.run(wrong, OTHER);
  t.chain.emit([log(3, 300), log(400, 4, OTHER)]);
  await t.run(right);
  await t.run(wrong, OTHER);
  await t.run(wrong, [OTHER, addressOf('third')]);
  expect(await t.stored()).toEqual([1, 2, 3, 4].map((id) => [id, 100 * id]));
  await expect(t.run(right, OTHER)).rejects.toThrow(/were decoded as/);
  await expect(t.run(right, 'any')).rejects.toThrow(/were decoded as/);
});

test('a corrected signature that is first used for another contract still stops the run for the first', async () => {
  const t = await filledAs(paid('uint256 indexed amount, uint256 id'));
  await t.run(right, OTHER);
  await expect(t.run(right)).rejects.toThrow(/were decoded as/);
});

test('the error names the tables whose addresses come from the wrong rows', async () => {
  const [swapped, mended] = ['asset, address vault', 'vault, address asset'].map((args) =>
    eventTable('made', `event Made(address ${args})`),
  );
  const made = { address: TOKEN, topics: [topicOf('Made(address,address)')], data: word(1) + word(2).slice(2) };
  const t = await quickRig({ tables: { swapped, live }, logs: { 5: [made] } });
  const run = (table) => t.sync({ sources: [{ table }, { table: live, address: table.vault }] });
  await run(swapped);
  await expect(run(mended)).rejects.toThrow(/truncate "made", "live"/);
});

test('a renamed argument needs its column renamed, and not made anew', async () => {
  const t = await filledAs(right);
  const renamed = paid('uint256 indexed id, uint256 sum');
  await t.rows('alter table paid add sum numeric(78)');
  await expect(t.run(renamed)).rejects.toThrow(/nothing in the column sum. Rename the old column/);
  await t.rows('alter table paid drop sum; alter table paid rename amount to sum');
  expect(await t.run(renamed)).toMatchObject({ blocks: 0 });
});

/** `a*` is an indexed argument. */
const signature = (text, name = 'E') => [name, text.split(' ').map((arg) => ['uint256', arg.endsWith('*'), arg[0]])];

test.each([
  ['a* b', 'a* b', false],
  ['a* b', 'x* y', false],
  ['a* b', 'b a*', false],
  ['a* b', 'a* b*', false],
  ['a* b', 'a b*', true],
  ['a* b', 'x y*', true],
  ['a* b', 'b* a', true],
  ['a* b c', 'a* c b', true],
  ['a* b* c', 'b* a* c', true],
])('the arguments %s and %s read a log differently: %s', (old, now, expected) => {
  expect(disagree(signature(old), signature(now))).toBe(expected);
  expect(disagree(signature(old), signature(now, 'Other'))).toBe(false);
});
