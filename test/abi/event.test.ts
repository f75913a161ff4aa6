import { encodeEventTopics } from 'viem';
import { expect, test } from 'vitest';
import { eventTopic, filterTopics, parseEvent } from '../../src/abi/event.js';
import { encode, encodeTopic } from '../../src/abi/index.js';
import { decodeEvent, defineEvent } from '../../src/chain/index.js';
import { attempt } from '../../src/types/index.js';
import { dataTest, readData } from '../support/chain-data.js';
import { A, B, H, MISTYPED, thrownBy } from '../support/values.js';

const Transfer = defineEvent('Transfer(address indexed from, address indexed to, uint256 value)');
const [a, b] = [A, B].map((address) => encodeTopic('address', address));

test('an event has one topic however it is declared, and viem takes it', () => {
  const pasted = 'event Transfer(\n  address indexed from,\n  address indexed to,\n  uint value\n);';
  expect([pasted, Transfer].map((source) => eventTopic(parseEvent(source)))).toEqual([Transfer.topic, Transfer.topic]);
  expect(encodeEventTopics({ abi: [Transfer] })).toEqual([Transfer.topic]);
});

test.each([
  ['Transfer', /event signature/],
  ['function f()', /event signature/],
  [{ type: 'function', name: 'f', inputs: [] }, /event signature/],
  ['E(bool a, bool a)', /distinct names/],
  ['E(bool indexed, bool indexed, bool indexed, bool indexed)', /at most 3 indexed/],
])('%j is refused as an event', (source, message) => {
  expect(thrownBy(() => defineEvent(source))).toMatchObject({
    code: 'invalid_argument',
    message: expect.stringMatching(message),
  });
});

test('indexed arguments go by name or by their position among the indexed', () => {
  expect(filterTopics(Transfer)).toEqual([Transfer.topic]);
  expect(filterTopics(Transfer, { from: A, to: null })).toEqual([Transfer.topic, a]);
  expect(filterTopics(Transfer, [null, [A, B.toLowerCase()]])).toEqual([Transfer.topic, null, [a, b]]);
  const anonymous = parseEvent('E(string note, bool indexed flag) anonymous');
  expect(filterTopics(anonymous, [false])).toEqual([encodeTopic('uint8', 0)]);
});

test.each([
  [{ sender: A }, /no argument "sender".*from, to/],
  [{ value: 1n }, /does not index "value"/],
  [[A, B, 1n], /2 indexed arguments, got 3/],
  [{ to: [] }, /^to: .*empty list/],
  [{ to: [A, null] }, /^to\[1\]: /],
  [{ from: MISTYPED }, /^from: .*checksum/],
  [new Map([['from', A]]), /an object or an array/],
])('the filter %o is refused', (args, message) => {
  expect(() => filterTopics(Transfer, args)).toThrow(message);
});

test('a log is decoded only when all of it fits', () => {
  const log = { topics: [Transfer.topic, a, b], data: encode(['uint256'], [5]) };
  expect(decodeEvent(Transfer, log)).toEqual({ from: A, to: B, value: 5n });
  const misfits = [
    [{ topics: [H, a, b] }, /expected the topic/],
    [{ topics: [] }, /expected 3 topics, got 0/],
    [{ topics: [Transfer.topic, a, H] }, /^Transfer: to: .*dirty padding/],
    [{ data: `${log.data}00` }, /expected 32 bytes of data, got 33/],
    [{ topics: undefined }, /expected a log/],
  ];
  for (const [change, message] of misfits) {
    const error = thrownBy(() => decodeEvent(Transfer, { ...log, ...change }));
    expect(error).toMatchObject({ code: 'decode_error', message: expect.stringMatching(message) });
  }
});

dataTest("mainnet's transfers decode as another indexer decoded them", () => {
  const Nft = defineEvent('Transfer(address indexed from, address indexed to, uint256 indexed value)');
  const ours = [17173049, 17173050]
    .flatMap((number) => JSON.parse(readData('mainnet', `${number}.receipts.json`)))
    .flatMap((receipt) => receipt.logs)
    .flatMap((log) => [Transfer, Nft].map((event) => attempt(() => decodeEvent(event, log))))
    .filter(({ ok }) => ok)
    .map(({ value: { from, to, value } }) => `${from} ${to} ${value}`.toLowerCase());
  const theirs = readData('expected', '17173049-17173050.token_transfers.jsonl')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line.replace(/"value": ?(\d+)/, '"value":"$1"')))
    .map((row) => `${row.from_address} ${row.to_address} ${row.value}`);
  expect(ours.sort()).toEqual(theirs.sort());
});
