// What to ask next for one query over old blocks, with no I/O. historical-logs.ts carries the steps out.
//
// When is an empty range believed? A node that lags answers `[]` for blocks that it lacks, with no error. So:
// 1. A reply proves the blocks up to its last log, and the next range starts after that log.
// 2. Later blocks are empty once two replies had no log for them, or six if the node has ever lagged.
// 3. At the end of the fetch no later log can prove them. So the last block must also be proved empty on its own:
//    by its bloom, or else by a query for its hash and by its receipts.
//    If it has a log, the blocks that rule 2 took for empty are asked for again.
// 4. If only a few blocks remain at the end, each is proved in that way, in place of 2 and 3.

const EMPTY_REPLIES = 2;
const EMPTY_REPLIES_AFTER_LAG = 6;
/** Rule 4 applies if at most this many blocks remain before the last one, or one if they are final. */
const SHORT_TAIL = 8;
/** How often the last block may turn out to have logs that the ranges left out. */
const MAX_OMISSIONS = 5;
/** How many blocks are read together from a node that takes no range at all. */
const SINGLE_BLOCKS = 8;
/** A fetch that needs more queries was planned for another node, and ends early. */
const MAX_QUERIES = 48;

export type Step =
  /** Choose how many blocks the next range has. */
  | { readonly kind: 'size' }
  | { readonly kind: 'range'; readonly end: number }
  /** Read each block by itself: the range has one block, a reply was cut within its first block, or by rule 4. */
  | { readonly kind: 'single-blocks' | 'cut-block' | 'short-tail'; readonly end: number }
  /** Rule 3. */
  | { readonly kind: 'last-block' }
  | { readonly kind: 'failed' }
  | { readonly kind: 'done' };

export interface RangeState {
  readonly step: Step;
  /** The first block that is left to read. Every step but `last-block` starts here. */
  readonly next: number;
  /** The block at which the fetch ends. It moves back if the fetch ends early. */
  readonly last: number;
  /** The blocks from this one up to `next` are empty by rule 2 alone. */
  readonly believedFrom: number;
  /** The ends of the replies that had no log from `next` on, the furthest first. */
  readonly emptyUpTo: readonly number[];
  readonly queries: number;
  readonly omissions: number;
  /** Whether this query has found logs in blocks that an earlier reply gave as empty. */
  readonly sawLag: boolean;
}

export type Outcome =
  /** The size that was chosen, or the smaller one to try after a refusal. */
  | { readonly kind: 'size'; readonly size: number }
  /** The block of each log that came. */
  | { readonly kind: 'logs'; readonly blocks: readonly number[] }
  /** The reply may have been cut short in this block. */
  | { readonly kind: 'cut'; readonly block: number; readonly hasEarlierLogs: boolean };

export interface RangeFacts {
  readonly from: number;
  readonly to: number;
  /** The node calls these blocks safe or finalized. */
  readonly final: boolean;
  readonly takesRanges: boolean;
  readonly hasLagged: boolean;
  /** Whether the fetch has enough logs to end early. */
  readonly isFull: boolean;
}

export function firstState({ from, to }: Pick<RangeFacts, 'from' | 'to'>): RangeState {
  const counts = { queries: 0, omissions: 0, sawLag: false };
  return { step: { kind: 'size' }, next: from, last: to, believedFrom: from, emptyUpTo: [], ...counts };
}

/** Goes on from `next`, with a range of this size if one is given. */
function proceed(state: RangeState, { from, to, takesRanges, isFull }: RangeFacts, size?: number): RangeState {
  const { next, believedFrom, queries, omissions } = state;
  // Once the last block is known to have a log, the fetch must reach it.
  const last = next > from && omissions === 0 && (isFull || queries >= MAX_QUERIES) ? next - 1 : state.last;
  if (next > last) return { ...state, last, step: { kind: believedFrom < next ? 'last-block' : 'done' } };
  if (size === undefined) return { ...state, step: { kind: 'size' } };
  const end = Math.min(last, next + size - 1);
  const step: Step =
    end === next && (!takesRanges || from === to)
      ? { kind: 'single-blocks', end: Math.min(last, next + SINGLE_BLOCKS - 1) }
      : { kind: 'range', end };
  return { ...state, step, queries: queries + 1 };
}

/** The state in which all blocks before `next` are proved. */
const provedBefore = (state: RangeState, next: number): RangeState => ({ ...state, next, believedFrom: next });

function afterRange(before: RangeState, end: number, blocks: readonly number[], facts: RangeFacts): RangeState {
  const next = blocks.reduce((first, block) => Math.max(first, block + 1), before.next);
  const emptyUpTo = [...before.emptyUpTo, end].filter((each) => each >= next).sort((a, b) => b - a);
  const sawLag = before.sawLag || blocks.some((block) => block <= (before.emptyUpTo[0] ?? -1));
  const state = { ...(blocks.length ? provedBefore(before, next) : before), emptyUpTo, sawLag };
  const isShortTail = emptyUpTo[0] === state.last && state.last - next <= (facts.final ? 1 : SHORT_TAIL);
  if (isShortTail) return { ...state, step: { kind: 'short-tail', end: state.last } };
  // Rule 2. Until it applies, a range that had no log is asked for again.
  const believed = emptyUpTo[(sawLag || facts.hasLagged ? EMPTY_REPLIES_AFTER_LAG : EMPTY_REPLIES) - 1];
  if (believed === undefined) return proceed(state, facts, blocks.length ? undefined : end - next + 1);
  return proceed({ ...state, next: believed + 1, emptyUpTo: emptyUpTo.filter((each) => each > believed) }, facts);
}

export function nextState(state: RangeState, outcome: Outcome, facts: RangeFacts): RangeState {
  const { step } = state;
  if (outcome.kind === 'size') return proceed(state, facts, outcome.size);
  if (outcome.kind === 'cut') {
    const cut = { ...provedBefore(state, outcome.block), emptyUpTo: [] };
    // With no earlier log, a range from that block on would only bring the same reply.
    return outcome.hasEarlierLogs ? proceed(cut, facts) : { ...cut, step: { kind: 'cut-block', end: cut.next } };
  }
  if (step.kind === 'range') return afterRange(state, step.end, outcome.blocks, facts);
  if ('end' in step) return proceed({ ...provedBefore(state, step.end + 1), emptyUpTo: [] }, facts);
  if (outcome.blocks.length === 0) return { ...state, step: { kind: 'done' } };
  const again = { ...state, next: state.believedFrom, emptyUpTo: [], omissions: state.omissions + 1, sawLag: true };
  return again.omissions < MAX_OMISSIONS ? proceed(again, facts) : { ...again, step: { kind: 'failed' } };
}
