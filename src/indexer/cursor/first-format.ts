// All that is known about cursors of the first release, whose `details` are NULL and which so have no fingerprints.
// `reconcile` saves such a cursor in the present format the first time that it meets it.
import { sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import { shortName } from '../../drizzle/sql-names.js';
import type { Hex } from '../../types/hex.js';
import type { Cursor } from './cursor.js';
import type { TableFingerprint } from './fingerprint.js';
import { eventTablesNamed } from './table-names.js';

/** It stored the zero that some nodes give as a parent hash. */
export const withoutZeroHashes = (checkpoints: readonly [number, Hex][]): [number, Hex][] =>
  checkpoints.filter(([, hash]) => !/^0x0+$/.test(hash));

/** A cursor of the present format gets its fingerprints before its first range. */
export const isFirstFormat = ({ fingerprints, ranges }: Cursor): boolean =>
  fingerprints.length === 0 && Object.keys(ranges).length > 0;

/** All that it knew of its table was the column `has_rows`. */
export const wasEmptied = (hadRows: boolean, now: TableFingerprint): boolean => hadRows && !now.top;

/** It left the schema out where the declaration did, so tables in several schemas may have shared such a name. */
export const lacksSchema = (name: string): boolean => /^"([^"]|"")*"$/.test(name);

/** The tables that a cursor with no schema in its name may have filled: those of that name that have rows. */
export async function possibleOwners(tx: Database, chainId: bigint, name: string): Promise<string[]> {
  const owners: string[] = [];
  for (const { schema, table, readable } of await eventTablesNamed(tx, name)) {
    const from = sql`${sql.identifier(schema)}.${sql.identifier(table)}`;
    const query = sql`select 1 from ${from} where chain_id = ${String(chainId)} order by block_number limit 1`;
    if (!readable || (await queryRows(tx, query)).length) owners.push(shortName(schema, table));
  }
  return owners;
}
