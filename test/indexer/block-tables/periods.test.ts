import { expect, test } from 'vitest';
import { periodStarts } from '../../../src/indexer/block-tables/periods.js';
import { dice } from '../faults/seeds.js';

const HOUR = 3600;
const stamps = (times) => (number) => ({ number, hash: '0x', timestamp: new Date(1000 * times[number]) });

/** Each gives the seconds between a block and its parent. */
const CHAINS = {
  'a block every 12 seconds': () => 12,
  'missed slots': (roll) => (roll(50) ? 12 : 24),
  'proof of work': (roll) => 1 + Math.floor(-13 * Math.log((1 + roll(1e6)) / 1e6)),
  'several blocks a second': (roll) => Number(roll(4) === 0),
  'a block time that changes': (_, number) => [3, 1, 15, 2][Math.floor(number / 70_000) % 4],
  'halts of up to two days': (roll) => (roll(20_000) ? 2 : roll(48 * HOUR)),
  'a halt in every second hour': (roll) => (roll(2000) ? 2 : roll(5 * HOUR)),
  'blocks on demand': (roll) => (roll(100) ? roll(2) : roll(5000)),
};

test.each(Object.keys(CHAINS))('each hour’s first block is found, in at most 10 calls each, with %s', async (name) => {
  const roll = dice(1);
  const times = [1_600_000_000];
  for (let number = 1; number < 400_000; number++) times.push(times.at(-1) + CHAINS[name](roll, number));
  const expected = [...times.keys()].filter((n) => Math.floor(times[n] / HOUR) > Math.floor(times[n - 1] / HOUR));
  const [at, asked] = [stamps(times), []];
  const found = await periodStarts(
    at(0),
    at(times.length - 1),
    HOUR,
    async (number) => asked.push(number) && at(number),
  );
  expect(found.map(({ number }) => number)).toEqual(expected);
  expect(new Set(asked).size).toBe(asked.length);
  expect(asked.length).toBeLessThanOrEqual(10 * expected.length);
});

test('a time that goes back into an earlier period is refused', async () => {
  const at = stamps([100, 30, 130]);
  await expect(periodStarts(at(0), at(2), 60, async (number) => at(number))).rejects.toThrow(
    /block 1 has an earlier time than block 0/,
  );
});
