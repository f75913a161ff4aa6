import { expect, test } from 'vitest';
import { compareFingerprints } from '../../../src/indexer/cursor/verdict.js';

const filled = { id: 'a', files: [1, 2], first: 10, top: [50, 'row'], editedAt: 20 };
const empty = { first: undefined, top: undefined };
const edited = (intactWithoutLastRow) => ({ kind: 'edited', intactWithoutLastRow });

test.each([
  ['nothing', {}, {}, { kind: 'unchanged' }],
  ['nothing, while empty', empty, empty, { kind: 'unchanged' }],
  ['old rows deleted', {}, { first: 30 }, { kind: 'pruned' }],
  ['an old partition dropped', {}, { first: 30, files: [2] }, edited(-1)],
  ['a partition added', {}, { files: [1, 2, 3] }, edited(49)],
  ['earlier rows inserted', {}, { first: 5 }, edited(49)],
  ['later rows inserted', {}, { top: [60, 'row'] }, edited(49)],
  ['the last row replaced', {}, { top: [50, 'other'] }, edited(49)],
  ['the latest rows deleted', {}, { top: [40, 'row'] }, edited(39)],
  ['rows deleted back to before a backfill', {}, { top: [20, 'row'] }, edited(-1)],
  ['all rows deleted', {}, empty, { kind: 'replaced' }],
  ['TRUNCATE', {}, { ...empty, files: [3] }, { kind: 'replaced' }],
  ['TRUNCATE, while empty', empty, { ...empty, files: [3] }, { kind: 'was-empty' }],
  ['rows inserted, while empty', empty, {}, { kind: 'was-empty' }],
  ['VACUUM FULL', {}, { files: [3] }, { kind: 'copied' }],
  ['one partition truncated', {}, { files: [1, 3] }, { kind: 'copied' }],
  ['a restore', {}, { id: 'b' }, { kind: 'copied' }],
  ['a swap with a table that starts later', {}, { id: 'b', first: 30 }, { kind: 'replaced' }],
  ['a swap with a table that starts earlier', {}, { id: 'b', first: 5 }, { kind: 'replaced' }],
])('the verdict on a table after %s', (_what, before, after, verdict) => {
  expect(compareFingerprints({ ...filled, ...before }, { ...filled, ...after })).toEqual(verdict);
});
