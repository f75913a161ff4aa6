// Text in another letter case than its storage has, which `eq` does not find.
import { sql } from 'drizzle-orm';
import type { Database } from '../drivers/database.js';
import { quoteName } from '../drizzle/sql-names.js';
import { shorten } from '../types/describe.js';
import { isStoredAsText } from '../types/storage.js';
import type { Mismatch } from './finding.js';
import { type DeclaredColumn, type LiveColumn, queryJson } from './live-columns.js';

const PAGE = 10_000;

/**
 * Postgres has no Keccak, so no CHECK holds a checksummed column to its spelling. It picks out the addresses that are
 * all in one case, which under one in a thousand rightly are, and those are judged here.
 */
export async function caseFault(
  db: Database,
  { type }: DeclaredColumn,
  live: LiveColumn,
): Promise<Mismatch | undefined> {
  if (!isStoredAsText(type)) return undefined;
  const isLower = type.storage === 'text';
  if (isLower && live.checks.some(({ isValid }) => isValid)) return undefined;
  const mayRead = sql`has_column_privilege(${live.tableId}::text::oid, ${live.name}::text, 'select')`;
  if (!(await queryJson<boolean>(db, sql`select ${mayRead}::text as json`))) return undefined;

  const value = live.isArray ? `unnest(${quoteName(live.name)})` : quoteName(live.name);
  const values = sql.raw(`(select ${value}::text collate "C" as v from ${live.relation}) stored`);
  const isSuspect = sql.raw(
    isLower ? `v <> lower(v) and v ~ '^0x[0-9a-fA-F]*$'` : `length(v) = 42 and v ~ '^0x([0-9a-f]*|[0-9A-F]*)$'`,
  );
  for (let after: string | undefined = ''; after !== undefined; ) {
    const page = sql`select distinct v from ${values} where ${isSuspect} and v > ${after}::text
      order by v limit ${sql.raw(String(isLower ? 1 : PAGE))}`;
    const suspects: string[] = (await queryJson(db, sql`select to_json(array(${page}))::text as json`)) ?? [];
    const wrong = suspects.find((text) => text !== type.spell(text));
    if (wrong) {
      const rows = `some rows are not ${isLower ? 'in lower case' : 'checksummed'}, such as "${shorten(wrong)}"`;
      return {
        problem: 'wrong_spelling',
        message: `${rows}, so eq misses them. \`drizzle-evm adopt --respell\` repairs them`,
      };
    }
    after = suspects[PAGE - 1];
  }
  return undefined;
}
