import { expect, test } from 'vitest';
import { firstState, nextState } from '../../../src/chain/scan/range-state.js';

const FACTS = { from: 100, to: 199, final: false, takesRanges: true, hasLagged: false, isFull: false };

const size = (blocks) => ({ kind: 'size', size: blocks });
const logs = (...blocks) => ({ kind: 'logs', blocks });
const cut = (block, hasEarlierLogs) => ({ kind: 'cut', block, hasEarlierLogs });
const EMPTY = logs();
const times = (count, outcomes) => Array(count).fill(outcomes).flat();

function stateAfter(outcomes, given = {}) {
  const facts = { ...FACTS, ...given };
  return outcomes.reduce((state, outcome) => nextState(state, outcome, facts), firstState(facts));
}

const spell = ({ step, next, last }) =>
  `${step.kind} ${step.kind === 'last-block' ? last : next}${'end' in step ? `-${step.end}` : ''}`;
/** Uses up the queries of a fetch on the blocks 100 to 147. */
const SPENT = times(24, [size(2), EMPTY, EMPTY]);

test.each([
  ['a range ends with the fetch', [size(500)], {}, 'range 100-199'],
  ['a refused range is asked for smaller', [size(50), size(10)], {}, 'range 100-109'],
  ['a reply proves the blocks up to its last log', [size(50), logs(120, 105)], {}, 'size 121'],
  ['a log in the last block ends the fetch', [size(100), logs(199)], {}, 'done 200'],

  ['an empty range is asked for again', [size(50), EMPTY], {}, 'range 100-149'],
  ['it is believed the second time', [size(50), EMPTY, EMPTY], {}, 'size 150'],
  ['the blocks after a log count as one empty reply', [size(50), logs(120), size(50), EMPTY], {}, 'size 150'],
  ['only the blocks that both replies had are believed', [size(50), EMPTY, size(10), EMPTY], {}, 'size 110'],
  ['five empty replies are too few after a lag', [size(50), ...times(5, EMPTY)], { hasLagged: true }, 'range 100-149'],
  ['six are enough', [size(50), ...times(6, EMPTY)], { hasLagged: true }, 'size 150'],
  ['a lag counts at once', [size(50), EMPTY, logs(120), size(29), EMPTY], {}, 'range 121-149'],

  ['an empty end has its last block read by itself', [size(100), EMPTY, EMPTY], {}, 'last-block 199'],
  ['it is believed if that block is empty', [size(100), EMPTY, EMPTY, EMPTY], {}, 'done 200'],
  [
    'if it has a log, all since the last log is asked for again',
    [size(20), logs(119), ...times(2, [size(40), EMPTY, EMPTY]), logs(199)],
    {},
    'size 120',
  ],
  [
    'the fifth such omission fails the fetch',
    [size(100), EMPTY, EMPTY, logs(199), ...times(4, [size(100), ...times(6, EMPTY), logs(199)])],
    {},
    'failed 100',
  ],

  ['nine empty blocks at the end are each read', [size(100), logs(190)], {}, 'short-tail 191-199'],
  ['ten are asked for again', [size(100), logs(189)], {}, 'size 190'],
  ['two final ones are each read', [size(100), logs(197)], { final: true }, 'short-tail 198-199'],
  ['three final ones are asked for again', [size(100), logs(196)], { final: true }, 'size 197'],
  ['a short tail ends the fetch', [size(100), logs(190), EMPTY], {}, 'done 200'],

  ['a reply that may be cut has its last block asked for again', [size(50), cut(130, true)], {}, 'size 130'],
  ['that block is read by itself if the reply had no other', [size(50), cut(130, false)], {}, 'cut-block 130-130'],
  ['the fetch goes on after that block', [size(50), cut(130, false), logs(130)], {}, 'size 131'],

  ['a node that takes no range is read by the block', [size(1)], { takesRanges: false }, 'single-blocks 100-107'],
  ['a fetch of one block is read by the block', [size(1)], { to: 100 }, 'single-blocks 100-100'],
  ['one block of a longer fetch is a range', [size(1)], {}, 'range 100-100'],

  ['a full fetch ends at the last proved block', [size(50), logs(120)], { isFull: true }, 'done 121'],
  ['a full fetch goes on until a block is proved', [size(50), EMPTY], { isFull: true }, 'range 100-149'],
  ['a fetch ends after 48 queries', [...SPENT, EMPTY], {}, 'done 148'],
  ['an early end has its last block read by itself too', SPENT, {}, 'last-block 147'],
  ['a log in that block must be reached', [...SPENT, logs(147), size(9), logs(105), size(99)], {}, 'range 106-147'],
])('%s', (_fact, outcomes, facts, expected) => {
  expect(spell(stateAfter(outcomes, facts))).toBe(expected);
});

test.each([
  ['a log in a range that was empty is a lag', [size(50), EMPTY, logs(149)], true],
  ['a log past the range that was empty is none', [size(50), logs(120), size(50), logs(150)], false],
  ['a log in the last block of an empty end is a lag', [size(100), EMPTY, EMPTY, logs(199)], true],
])('%s', (_fact, outcomes, sawLag) => {
  expect(stateAfter(outcomes).sawLag).toBe(sawLag);
});
