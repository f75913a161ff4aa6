import type { EvmError } from '../../types/errors.js';
import { CallbackError } from './errors.js';
import type { Feed } from './job.js';
import type { Work } from './work.js';

/** How many of each thing, by name. */
export type Counts = Readonly<Record<string, number>>;

export function addCounts(a: Counts, b: Counts): Counts {
  return { ...a, ...Object.fromEntries(Object.entries(b).map(([name, count]) => [name, count + (a[name] ?? 0)])) };
}

/** Tells the user of something that the run goes on through, once for each `topic`. */
export type Warn = (topic: string, warning: string) => void;

export interface Progress {
  readonly chainId: bigint;
  /** The last block that this run stored or, with nothing to store, the last up to which all is stored. */
  readonly block?: number | undefined;
  readonly head?: number | undefined;
  readonly headTimestamp?: Date | undefined;
  /** How many stored blocks lie above the head. */
  readonly ahead?: number | undefined;
  /** Blocks stored by this run, and blocks that it has yet to store. */
  readonly blocks: number;
  readonly remaining: number;
  readonly reorgs: number;
  readonly counts: Counts;
  /** Set on the report of a reorg: the first block that was replaced. */
  readonly reorgFrom?: number | undefined;
  /** Set on the report of a fault that will be tried again. */
  readonly retrying?: EvmError | undefined;
  /** Set on the report of something that the run goes on through, but that the user should hear of. */
  readonly warning?: string | undefined;
}

/** Keeps a run's progress, and tells the user of it. */
export class Reporter {
  progress: Progress = { chainId: 0n, blocks: 0, remaining: 0, reorgs: 0, counts: {} };
  /** Whether the last report was of a retry. */
  isRetrying: boolean = false;
  /** What `onProgress` threw, which may be on its way through a call to the node. */
  thrown: CallbackError | undefined;
  readonly #onProgress: (progress: Progress) => void;
  readonly #warned: Set<string> = new Set();

  constructor(onProgress: (progress: Progress) => void) {
    this.#onProgress = onProgress;
  }

  update(changes: Partial<Progress>): void {
    this.progress = { ...this.progress, ...changes };
  }

  addStored(batches: readonly Work[], added: Counts): void {
    const { block, blocks, remaining, counts } = this.progress;
    const size = batches.reduce((sum, { from, to }) => sum + to - from + 1, 0);
    this.update({
      block: batches.at(-1)?.to ?? block,
      blocks: blocks + size,
      remaining: Math.max(0, remaining - size),
      counts: addCounts(counts, added),
    });
  }

  report(notice: Partial<Progress> = {}): void {
    if (!notice.warning) this.isRetrying = notice.retrying !== undefined;
    try {
      this.#onProgress({ ...this.progress, ...notice });
    } catch (error) {
      this.thrown = new CallbackError(error);
      throw this.thrown;
    }
  }

  readonly warn: Warn = (topic, warning) => {
    if (this.#warned.has(topic)) return;
    this.#warned.add(topic);
    this.report({ warning });
  };

  warnAhead(): void {
    const { head = 0, ahead = 0 } = this.progress;
    this.warn(
      'ahead',
      `the tables are filled up to block ${head + ahead}, but the node's head is block ${head}. A node that lags will ` +
        'catch up. If it is a dev node that was restarted, the later rows are stale: set devNode (--dev-node) to remove them',
    );
  }

  /** A block number of another chain, most likely. */
  warnOfLateStart(feeds: readonly Feed[]): void {
    const { chainId, head = 0 } = this.progress;
    const start = Math.max(...feeds.map(({ fromBlock }) => (typeof fromBlock === 'number' ? fromBlock : 0)));
    if (start <= head + 1) return;
    const where = `the first block, ${start}, is past the head of chain ${chainId}, block ${head}`;
    this.warn('start', `${where}. There is nothing to store from it yet`);
  }
}
