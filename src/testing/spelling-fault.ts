import { sql } from 'drizzle-orm';
import type { Database } from '../drivers/database.js';
import { quoteName } from '../drizzle/sql-names.js';
import { isStoredAsText } from '../types/storage.js';
import type { Mismatch } from './finding.js';
import { type DeclaredColumn, type LiveColumn, queryJson } from './live-columns.js';

/** Text that holds `\x…`, as `bytea` code or a plain cast from `bytea` leaves it. With a valid CHECK no row is read. */
export async function spellingFault(
  db: Database,
  { type }: DeclaredColumn,
  live: LiveColumn,
): Promise<Mismatch | undefined> {
  if (!isStoredAsText(type) || live.checks.some(({ isValid }) => isValid)) return undefined;
  const holds = `strpos(${quoteName(live.name)}::text collate "C", chr(92) || 'x') > 0`;
  const query = `select exists (select from ${live.relation} where ${holds})::text as json`;
  if (!(await queryJson<boolean>(db, sql.raw(query)))) return undefined;
  return {
    problem: 'bytea_as_text',
    message: 'some rows hold text that starts with \\x, which no query finds. `drizzle-evm adopt` repairs them',
  };
}
