import type { PgTable } from 'drizzle-orm/pg-core';
import type { Database } from '../../drivers/database.js';
import type { Cursor } from './cursor.js';
import { inspectTables } from './fingerprint.js';
import { readCursors } from './sync-state.js';
import { compareFingerprints } from './verdict.js';

/**
 * For a reader, which changes nothing: each table's cursor. `'unused'` if the table has neither a cursor nor rows of
 * this chain, and `'stale'` if it has been changed by other means, and no run has seen that yet.
 */
export async function findCurrentCursors(
  db: Database,
  chainId: bigint,
  tables: readonly PgTable[],
  lock: boolean,
): Promise<(Cursor | 'unused' | 'stale')[]> {
  const all = tables.map((table) => ({ table, chainId, name: '' }));
  const names = (await inspectTables(db, all)).map(({ name }) => name);
  const cursors = await readCursors(db, chainId, names, lock);
  // Again, because until the cursors were read another process could commit.
  return (await inspectTables(db, all)).map(({ name, fingerprint }) => {
    const cursor = cursors.get(name);
    const stored = cursor?.fingerprints[0];
    if (!cursor && !fingerprint.top) return 'unused';
    return stored && !cursor.swapped && compareFingerprints(stored, fingerprint).kind === 'unchanged'
      ? cursor
      : 'stale';
  });
}
