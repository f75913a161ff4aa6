// How a cursor recognises its table. Nothing is attached to the table itself: that would need its owner, show as
// drift, and be copied with it. The cursor keeps a fingerprint, and is believed only while the table matches it.
import { type SQL, sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import { quotedName, shortName } from '../../drizzle/sql-names.js';
import { layoutOf } from '../tables/kind.js';
import { blockColumn, countRows, inBlocks, scopeOf, type TableRows } from '../tables/rows.js';
import { type EditLog, NO_BLOCK, withEdit } from './edit-log.js';
import { checksumOf, checksumQuery, checksumStart, NO_ROWS, type RowChecksum, sameChecksum } from './row-checksum.js';

/** What a few index reads show of one chain's rows in a table. */
export interface TableFingerprint {
  /** The table's OID, with what tells this database's OIDs from those before a restore. It outlasts a rename. */
  readonly id: string;
  /** The table's files and its partitions'. TRUNCATE replaces one, and so does a rewrite such as VACUUM FULL. */
  readonly files: readonly number[];
  /** The first block that has a row. */
  readonly first?: number | undefined;
  /** The first row's position: that block, and its indexes there. */
  readonly firstRow?: readonly number[] | undefined;
  /** The last row: its block, and its hash and position. */
  readonly top?: readonly [block: number, row: string] | undefined;
}

/** The table's fingerprint at the last commit, and a checksum of its rows. The keys are a stored format. */
export interface StoredFingerprint extends TableFingerprint {
  /** The checksum of its rows from block `tallyFrom` on. */
  readonly tally: RowChecksum;
  readonly tallyFrom: number;
  /** Counts the changes other than rows added at the end. */
  readonly edits: number;
  /** The last row's block when an earlier block last changed. A copy of the table that goes further is from after that. */
  readonly editedAt: number;
  /** The highest block that has had a row before the last commit. A reorg may have taken that row since. */
  readonly peak?: number | undefined;
  /** Lasts for as long as only commits change the rows, through pruning, a rename or a restore. `id` if it is missing. */
  readonly epoch?: string | undefined;
  readonly editLog?: EditLog | undefined;
}

export const sameLastRow = (a: TableFingerprint, b: TableFingerprint): boolean => String(a.top) === String(b.top);

/** Whether the table has rows in this block or a later one. */
export const hasRowsFrom = (table: TableFingerprint | undefined, block: number): boolean =>
  (table?.top?.[0] ?? -1) >= block;

/** The row type of `evm.sync_state` is made anew by a restore, in a transaction with another number. */
export const ID_PREFIX: SQL = sql.raw(
  "(select oid || '.' || xmin || '/' from pg_catalog.pg_type where oid = to_regtype('evm.sync_state'))",
);

function rowText({ table }: TableRows): SQL {
  const { order, hash } = layoutOf(table);
  return sql.raw([`encode(${hash}, 'hex')`, ...order.slice(1)].join(" || ' ' || "));
}

/** A table to inspect, and which of its rows to checksum in the same statement, if any. */
export type InspectedRows = TableRows & { readonly checksumWhere?: SQL };

export interface Inspection {
  /** The table's present name, as cursors spell it. */
  readonly name: string;
  readonly fingerprint: TableFingerprint;
  readonly checksum: RowChecksum | null;
}

function inspectionQuery(rows: InspectedRows, place: number): SQL {
  const { table, checksumWhere } = rows;
  const block = blockColumn(table);
  const forwards = sql.raw(layoutOf(table).order.join(', '));
  const backwards = sql.raw(layoutOf(table).order.join(' desc, '));
  return sql`select ${sql.raw(String(place))} as place, to_regclass(${quotedName(table)}) as class,
    (select array[${forwards}]::bigint[] from ${table} where ${scopeOf(rows)} order by ${forwards} limit 1) as first,
    (select array[${block}::text, ${rowText(rows)}] from ${table} where ${scopeOf(rows)}
      order by ${backwards} desc limit 1) as top,
    ${checksumWhere ? checksumQuery(rows, checksumWhere) : sql`null::text`} as checksum`;
}

type InspectionRow = [
  id: string,
  name: [schema: string, table: string],
  files: string[],
  first: number[] | null,
  top: string[] | null,
  checksum: RowChecksum | null,
];

/** A row for each table: its `place` in the list, its schema and name as `names`, and `found` for `parseInspection`. */
export function inspectionsQuery(all: readonly InspectedRows[]): SQL {
  return sql`select place, names, json_build_array(
      ${ID_PREFIX} || class::oid,
      names,
      pg_relation_filenode(class)
        || array(select coalesce(pg_relation_filenode(relid), relid::oid) from pg_partition_tree(class) order by 1),
      first, top, checksum::json)::text as found
    from (${sql.join(all.map(inspectionQuery), sql` union all `)}) as tables,
      pg_identify_object_as_address('pg_catalog.pg_class'::regclass, class, 0) as address (kind, names)`;
}

export function parseInspection(found: string): Inspection {
  const [id, name, files, first, top, checksum] = JSON.parse(found) as InspectionRow;
  return {
    name: shortName(...name),
    checksum,
    fingerprint: {
      id,
      files: files.map(Number),
      first: first?.[0],
      firstRow: first ?? undefined,
      top: top ? [Number(top[0]), top[1] as string] : undefined,
    },
  };
}

/**
 * Takes the fingerprints of the tables that these names lead to, in one statement. Until the transaction ends, none of
 * them can be renamed, truncated or dropped.
 */
export async function inspectTables(db: Database, all: readonly InspectedRows[]): Promise<Inspection[]> {
  const rows = await queryRows<{ found: string }>(
    db,
    sql`select found from (${inspectionsQuery(all)}) tables order by place`,
  );
  return rows.map(({ found }) => parseInspection(found));
}

async function freshChecksum(
  db: Database,
  rows: TableRows,
  { top }: TableFingerprint,
): Promise<Pick<StoredFingerprint, 'tally' | 'tallyFrom'>> {
  if (!top) return { tally: NO_ROWS, tallyFrom: 0 };
  const tallyFrom = await checksumStart(db, rows);
  return { tally: await checksumOf(db, rows, inBlocks(rows, tallyFrom, top[0])), tallyFrom };
}

/** The fingerprint to store for a table whose past is not known. */
export async function freshFingerprint(
  db: Database,
  rows: TableRows,
  now: TableFingerprint,
  before?: StoredFingerprint,
): Promise<StoredFingerprint> {
  const checksum = await freshChecksum(db, rows, now);
  const editedAt = before?.editedAt ?? now.top?.[0] ?? -1;
  return { ...now, ...checksum, edits: (before?.edits ?? 0) + 1, editedAt, epoch: crypto.randomUUID() };
}

/** The fingerprint to store once old rows are deleted. The checksum starts again, and no block is to be read again. */
export async function prunedFingerprint(
  db: Database,
  rows: TableRows,
  now: TableFingerprint,
  stored: StoredFingerprint,
): Promise<StoredFingerprint> {
  const editLog = withEdit(stored, NO_BLOCK);
  return { ...stored, ...now, ...(await freshChecksum(db, rows, now)), edits: stored.edits + 1, editLog };
}

/** Whether the table has the row that was its last. */
export async function hasLastRow(db: Database, rows: TableRows, { top }: StoredFingerprint): Promise<boolean> {
  if (!top) return false;
  return (await countRows(db, rows, sql`${inBlocks(rows, top[0], top[0])} and ${rowText(rows)} = ${top[1]}`, 1)) > 0;
}

/** Whether the table has the rows up to that one, and no others. */
export async function matchesChecksum(db: Database, rows: TableRows, stored: StoredFingerprint): Promise<boolean> {
  return sameChecksum(
    stored.tally,
    await checksumOf(db, rows, inBlocks(rows, stored.tallyFrom, stored.top?.[0] ?? -1)),
  );
}
