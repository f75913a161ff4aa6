// Lets a reader that has been away ask: from which block on are the table's rows not the ones that I read?
import type { StoredFingerprint } from './fingerprint.js';

/** For some values of `edits`, the lowest block changed since the entry before. Both ascend. A stored format. */
export type EditLog = readonly (readonly [edits: number, block: number])[];

/** What a reader keeps of the table that it read. A stored format. */
export interface TableVersion {
  readonly epoch: string;
  readonly edits: number;
  /** The last row's block, or -1. */
  readonly top: number;
}

const MOST_ENTRIES = 32;
/** The block of an edit that no reader need go back for. */
export const NO_BLOCK: number = Number.MAX_SAFE_INTEGER;

export function versionOf({ epoch, id, edits, top }: StoredFingerprint): TableVersion {
  return { epoch: epoch ?? id, edits, top: top?.[0] ?? -1 };
}

/** Edits that have no entry, as those of an older release, may have changed any block. */
function completeLog({ edits, editLog = [] }: StoredFingerprint): EditLog {
  return editLog.at(-1)?.[0] === edits ? editLog : [[edits, -1]];
}

/** The log after one more edit, from this block on. Merging the oldest entries errs only towards an earlier block. */
export function withEdit(stored: StoredFingerprint, block: number): EditLog {
  const log: EditLog = [...completeLog(stored).filter(([, earlier]) => earlier < block), [stored.edits + 1, block]];
  const [oldest, second, ...rest] = log;
  return oldest && second && log.length > MOST_ENTRIES ? [[second[0], oldest[1]], ...rest] : log;
}

/** -1 if any block may have changed, and infinity if rows were only added after `seen.top`. */
export function firstEditSince(stored: StoredFingerprint, seen: TableVersion): number {
  if (versionOf(stored).epoch !== seen.epoch || stored.edits < seen.edits) return -1;
  return completeLog(stored).find(([edits]) => edits > seen.edits)?.[1] ?? Number.POSITIVE_INFINITY;
}
