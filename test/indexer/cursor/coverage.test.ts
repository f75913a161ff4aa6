import { expect, test } from 'vitest';
import { backfillsOf, coverageOf } from '../../../src/indexer/cursor/coverage.js';
import { ALL_BLOCKS, emptyCursor } from '../../../src/indexer/cursor/cursor.js';
import { eventTable } from '../../../src/indexer/index.js';
import { live, TRANSFER } from '../quick-rig.js';

const noted = (fields = {}, age = 0) => ({ from: 0, at: Date.now() - age, ...fields });
/** The filter `a` has been read up to block 100, and `b` up to 40. */
const cursorWith = (filters, more = {}) => ({
  ...emptyCursor('"live"'),
  ranges: { a: [[0, 100]], b: [[0, 40]] },
  status: { filters },
  ...more,
});
const flagsOf = ({ last, ...flags }) => [last, ...Object.keys(flags).filter((name) => flags[name])];

test.each([
  ['no run has noted a filter', {}, [100]],
  ['a follower', { a: noted() }, [100, 'isBeingFilled']],
  ['a follower that has stopped', { a: noted({}, 60_000) }, [100]],
  ['the slower of two', { a: noted(), b: noted() }, [40, 'isBeingFilled']],
  ['a filter with a gap at its start', { c: noted({ from: 20 }) }, [19, 'isBeingFilled']],
  ['a run that has finished', { b: noted({ to: 40, isDone: true }) }, [100, 'isFinished']],
  [
    'one that has finished, beside a follower',
    { a: noted(), b: noted({ to: 40, isDone: true }) },
    [100, 'isBeingFilled'],
  ],
  [
    'a source at its own toBlock',
    { a: noted({ to: 100, isFinal: true, isDone: true }) },
    [100, 'isClosed', 'isFinished'],
  ],
])('to a reader, with %s', (_, filters, expected) => {
  expect(flagsOf(coverageOf(cursorWith(filters), live))).toEqual(expected);
});

test.each([
  ['a noted filter that it does not have is ignored', { a: noted() }, 100],
  ['blocks past its own last are not vouched for', { b: noted({ to: 40 }) }, 40],
  ['a source that has ended holds nothing back', { a: noted(), b: noted({ to: 40, isFinal: true }) }, 100],
])('to a run, %s', (_, own, last) => {
  expect(coverageOf(cursorWith({ b: noted() }), live, own).last).toBe(last);
});

test.each([
  [undefined, 100],
  [{}, -1],
  [{ transaction_nonce: 30 }, 30],
  [{ transaction_nonce: ALL_BLOCKS }, 100],
])('with the columns %o filled, a table that declares the nonce is filled to block %i', (filledColumns, last) => {
  const cursor = cursorWith({ a: noted() }, { filledColumns });
  const withNonce = eventTable('live', TRANSFER, { transaction: ['nonce'] });
  expect([coverageOf(cursor, withNonce).last, coverageOf(cursor, live).last]).toEqual([last, 100]);
});

test.each([
  ['a follower at the head', noted(), false],
  ['a follower that is behind', noted({ isBackfilling: true }), true],
  ['the same after it has stopped', noted({ isBackfilling: true }, 6000), false],
  ['a run with a last block', noted({ to: 90 }), true],
  ['the same when it is done', noted({ to: 40, isDone: true }), false],
  ['a follower at the head, short of its toBlock', noted({ to: 900, isFinal: true }), false],
])('whether %s counts as a backfill', (_, b, expected) => {
  expect('b' in backfillsOf(cursorWith({ b }))).toBe(expected);
});
