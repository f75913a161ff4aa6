// "Is this still the table that I filled?", answered from two fingerprints with no query.
import { type StoredFingerprint, sameLastRow, type TableFingerprint } from './fingerprint.js';

export type Verdict =
  /** The same files, first row and last row as after the last commit. A change between those rows is not seen. */
  | { readonly kind: 'unchanged' }
  /** Unchanged, except that the app has deleted old rows, which is its right. */
  | { readonly kind: 'pruned' }
  /** It had no rows, so whatever happened to it, it has lost none. */
  | { readonly kind: 'was-empty' }
  /** Written in place by others. It is whole if it still has the stored last row, or else up to this block. */
  | { readonly kind: 'edited'; readonly intactWithoutLastRow: number }
  /** New data files, with the same first block: a restore, a copy or VACUUM FULL. It is whole if its last row and checksum agree. */
  | { readonly kind: 'copied' }
  /** Emptied, or another table's rows. Nothing that the cursor says of it holds. */
  | { readonly kind: 'replaced' };

/** If the table's oldest rows are gone: the last block that may have lost some. */
export function prunedTo(stored: StoredFingerprint, now: TableFingerprint): number | undefined {
  if (stored.id !== now.id || stored.first === undefined || now.first === undefined) return undefined;
  if (now.first > stored.first) return now.first - 1;
  const [was = [], is = []] = [stored.firstRow, now.firstRow];
  const moved = was.map((index, at) => (is[at] ?? index) - index).find(Boolean) ?? 0;
  return was[0] === now.first && moved > 0 ? now.first : undefined;
}

export function compareFingerprints(stored: StoredFingerprint, now: TableFingerprint): Verdict {
  const sameTable = stored.id === now.id;
  const pruned = prunedTo(stored, now) !== undefined;
  if (sameTable && String(stored.files) === String(now.files) && sameLastRow(stored, now)) {
    if (pruned) return { kind: 'pruned' };
    if (stored.first === now.first) return { kind: 'unchanged' };
  }
  if (!stored.top) return { kind: 'was-empty' };
  if (!now.top) return { kind: 'replaced' };
  // A new partition adds a file, and takes none away.
  if (sameTable && stored.files.every((file) => now.files.includes(file))) {
    // A table that ends before `editedAt` may be an older state of itself, which lacks that edit.
    const intactWithoutLastRow = now.top[0] > stored.editedAt ? Math.min(stored.top[0], now.top[0]) - 1 : -1;
    return { kind: 'edited', intactWithoutLastRow };
  }
  if (pruned) return { kind: 'edited', intactWithoutLastRow: -1 };
  return { kind: stored.first === now.first ? 'copied' : 'replaced' };
}
