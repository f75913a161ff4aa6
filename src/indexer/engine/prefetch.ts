import type { Header } from '../../chain/replies/block.js';
import type { Batch } from './job.js';
import type { Round } from './round.js';
import type { Work } from './work.js';

/** The most batches that are being fetched or waiting to be written. With a batch's bounded size, this bounds memory. */
const AHEAD = 3;

export interface Fetched extends Batch, Work {
  /**
   * Starts the fetch that takes this batch's place. Best called while the database is busy with the batch: a reply
   * that is parsed sooner only holds up the statements before the COPY.
   */
  fetchNext(): void;
}

interface Slot {
  readonly from: number;
  to: number;
  batch?: Promise<Batch>;
}

/** The work's batches in order, with the next ones already on their way. Closing the node ends those. */
export async function* prefetch(round: Round, work: Work, known: readonly Header[]): AsyncGenerator<Fetched> {
  const { job, node, recentFrom } = round;
  const [{ feeds }, { chainId }, { final }] = [work, round.store, round.tip];
  // A block's children are known only once the blocks before it are fetched.
  const most = job.factories ? 1 : AHEAD;
  const slots: Slot[] = work.from <= work.to ? [{ from: work.from, to: work.to }] : [];

  function start(slot: Slot, index: number): void {
    const recent = slot.from >= recentFrom;
    const to = Math.min(slot.to, slot.from + job.span(feeds, recent && !final) - 1, recent ? slot.to : recentFrom - 1);
    if (to < slot.to) slots.splice(index + 1, 0, { from: to + 1, to: slot.to });
    slot.to = to;
    slot.batch = job.fetch({ node, chainId, feeds, from: slot.from, to, recent, final, known });
    // A failure counts when its turn comes.
    slot.batch.catch(() => {});
  }

  function fill(): void {
    for (const [index, slot] of slots.entries()) {
      if (!slot.batch && (index === 0 || slots.filter(({ batch }) => batch).length < most)) start(slot, index);
    }
  }

  for (fill(); slots[0]?.batch; fill()) {
    const { from, to } = slots[0];
    const batch = await slots[0].batch;
    slots.shift();
    if (batch.to < to) slots.unshift({ from: batch.to + 1, to });
    yield { ...batch, feeds, from, fetchNext: fill };
  }
}
