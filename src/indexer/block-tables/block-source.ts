import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { onlyFields } from '../../types/option-names.js';
import { wholeNumber } from '../../types/whole-number.js';
import type { Feed } from '../engine/job.js';
import type { CheckedSource } from '../source.js';

export interface BlockFeed extends Feed, Pick<CheckedSource, 'table'> {
  readonly unit: 'blocks' | 'seconds';
  /** How many of those lie between two rows. */
  readonly interval: number;
}

export function blockFeedOf({ given, table, target, fromBlock, toBlock }: CheckedSource): BlockFeed {
  const stray = (['address', 'args'] as const).find((key) => given[key] !== undefined);
  if (stray) throw new EvmError('invalid_argument', `${target} is a block table, so its source has no ${stray}`);
  const { every } = given;
  const fields =
    typeof every === 'object' && every !== null ? onlyFields(every, { blocks: 'interval', seconds: '' }) : {};
  const [unit, second] = (['blocks', 'seconds'] as const).filter((key) => fields[key] !== undefined);
  if (!unit || second) {
    const expected = `expected { blocks: 100 } or { seconds: 3600 } as every, for the block table ${target}`;
    throw new EvmError('invalid_argument', `${expected}, got ${second ? 'both' : describe(every)}`);
  }
  const interval = wholeNumber(`every.${unit}`, fields[unit], 1);
  // The filter's name is a stored format.
  return { table, target, fromBlock, toBlock, unit, interval, filter: `every ${interval} ${unit}`, factories: [] };
}
