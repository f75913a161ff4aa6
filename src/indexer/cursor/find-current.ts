// Finds the cursors that are true of their tables as these are now, and changes nothing.
import { sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { type Database, queryRows } from '../../drivers/database.js';
import { type Cursor, notePruning } from './cursor.js';
import { type Inspection, inspectionsQuery, parseInspection } from './fingerprint.js';
import { CURSOR_COLUMNS, type CursorRow, parseCursor, shortNameSql } from './sync-state.js';
import { compareFingerprints } from './verdict.js';

/** Whether the cursor is true of its tables. If their oldest rows were deleted and that is allowed, it notes so. */
export function isCurrent(cursor: Cursor, tables: readonly Inspection[], allowPruned: boolean): boolean {
  const matches = tables.every(({ fingerprint }, at) => {
    const kind = cursor.fingerprints[at] && compareFingerprints(cursor.fingerprints[at], fingerprint).kind;
    return kind === 'unchanged' || (allowPruned && kind === 'pruned');
  });
  if (!matches || cursor.swapped || tables[0]?.name !== cursor.name) return false;
  notePruning(cursor, tables[0].fingerprint);
  return true;
}

/**
 * `'unused'` if the table has neither a cursor nor rows of this chain, and `'stale'` if it has been changed by other
 * means, and no run has seen that yet.
 */
export type CurrentCursor = Cursor | 'unused' | 'stale';

/** For a reader, which locks no row: each table's cursor. One statement, so no commit can come between. */
export async function findCurrentCursors(
  db: Database,
  chainId: bigint,
  tables: readonly PgTable[],
): Promise<CurrentCursor[]> {
  const inspections = inspectionsQuery(tables.map((table) => ({ table, chainId, name: '' })));
  const rows = await queryRows<(CursorRow | { target: null }) & { found: string }>(
    db,
    sql`select found, ${CURSOR_COLUMNS} from (${inspections}) tables left join evm.sync_state
          on chain_id = ${String(chainId)} and target = ${shortNameSql(sql`names[1]`, sql`names[2]`)} collate "default"
        order by place`,
  );
  return rows.map((row) => {
    const table = parseInspection(row.found);
    if (row.target === null) return table.fingerprint.top ? 'stale' : 'unused';
    const cursor = parseCursor(row);
    return isCurrent(cursor, [table], true) ? cursor : 'stale';
  });
}
