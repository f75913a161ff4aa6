import type { EvmError } from '../../types/errors.js';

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
