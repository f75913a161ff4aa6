// Finds the first block of each period of chain time, with few headers. Time only goes forward, so two headers in one
// period have no such block between them. Between any others, it guesses where a period starts, and looks there.

import { type BlockStamp, secondsOf } from '../../chain/replies/block.js';
import { invalidBlock } from '../../chain/replies/values.js';

/** Periods are counted from 1970, in UTC. */
export const periodOf = (block: BlockStamp, length: number): number => Math.floor(secondsOf(block) / length);

/**
 * Where the middle one of the periods between two blocks would start, if blocks came evenly. They do not, as when the
 * chain has halted, and the guesses then creep up on the answer from one side. So `misses` counts those in a row that
 * were too low (or, if negative, too high), and each pushes the next one twice as far: the Illinois method.
 */
function guess(low: BlockStamp, high: BlockStamp, length: number, misses: number): number {
  const start = length * Math.ceil((periodOf(low, length) + periodOf(high, length)) / 2) - 0.5;
  const push = 2 ** (misses - Math.sign(misses));
  const [before, after] = [push * (start - secondsOf(low)), secondsOf(high) - start];
  const number = low.number + Math.round(((high.number - low.number) * before) / (before + after));
  return Math.min(Math.max(number, low.number + 1), high.number - 1);
}

/** The blocks after `low`, up to `high`, that are in a later period than their parent. `length` is in seconds. */
export async function periodStarts<Block extends BlockStamp>(
  low: Block,
  high: Block,
  length: number,
  blockAt: (number: number) => Promise<Block>,
  misses: number = 0,
): Promise<Block[]> {
  const [first, last] = [periodOf(low, length), periodOf(high, length)];
  if (first > last) {
    const cause = `block ${high.number} has an earlier time than block ${low.number}, so periods have no first block`;
    throw invalidBlock(`${cause}. If this chain's time does go back, use every: { blocks }`);
  }
  if (first === last) return [];
  if (high.number === low.number + 1) return [high];
  const middle = await blockAt(guess(low, high, length, misses));
  const period = periodOf(middle, length);
  const halves = await Promise.all([
    periodStarts(low, middle, length, blockAt, period === last ? Math.min(misses, 0) - 1 : 0),
    periodStarts(middle, high, length, blockAt, period === first ? Math.max(misses, 0) + 1 : 0),
  ]);
  return halves.flat();
}
