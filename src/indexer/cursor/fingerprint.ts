// How a cursor knows its tables. Nothing is attached to a table, which would need its owner, show as drift, and be
// copied with it. The cursor keeps a mark of each instead, and compares it with the table before it is believed.
import { type SQL, sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import { quotedName } from '../../pg/copy/plan.js';
import { freshTally, retallied, sameTally, type Tally, tallyOf, tallyQuery } from './row-checksum.js';
import { blockColumn, countRows, inBlocks, layoutOf, scopeOf, type TableRows } from './table-rows.js';

/** What a few index reads show of a table. */
export interface Sight {
  /** The table's OID, with what tells this database's OIDs from those before a restore. It outlasts a rename. */
  readonly id: string;
  /** The table's files and its partitions'. TRUNCATE replaces one, and so does a rewrite such as VACUUM FULL. */
  readonly files: readonly number[];
  /** The first block that has a row. */
  readonly first?: number | undefined;
  /** The last row: its block, and its hash and place. */
  readonly top?: readonly [block: number, row: string] | undefined;
}

/** A sight as of the last commit, with what only the commits can know. A stored format. */
export interface Mark extends Sight {
  /** Of its rows in the blocks from `tallyFrom` on. */
  readonly tally: Tally;
  readonly tallyFrom: number;
  /** Counts the changes other than rows added at the end. */
  readonly edits: number;
  /** The last row's block when an earlier block last changed. A copy of the table that goes further is from after that. */
  readonly editedAt: number;
}

/** The row type of `evm.sync_state` is made anew by a restore, in a transaction with another number. */
export const ID_PREFIX: SQL = sql.raw(
  "(select oid || '.' || xmin || '/' from pg_catalog.pg_type where oid = to_regtype('evm.sync_state'))",
);

/** A table's name as cursors spell it. */
export function cursorName(schema: string, table: string): string {
  const names = schema === 'public' ? [table] : [schema, table];
  return names.map((name) => `"${name.replaceAll('"', '""')}"`).join('.');
}

function rowText({ table }: TableRows): SQL {
  const { order, hash } = layoutOf(table);
  return sql.raw([`encode(${hash}, 'hex')`, ...order.slice(1)].join(" || ' ' || "));
}

/** A table to look at, and which of its rows to tally on the way, if any. */
export type Looked = TableRows & { readonly tallied?: SQL };

export interface Seen {
  /** The table's present name, as cursors spell it. */
  readonly name: string;
  readonly sight: Sight;
  readonly tally: Tally | null;
}

function sightQuery(rows: Looked, place: number): SQL {
  const { table, tallied } = rows;
  const block = blockColumn(table);
  const backwards = sql.raw(layoutOf(table).order.join(' desc, '));
  return sql`select ${sql.raw(String(place))} as place, to_regclass(${quotedName(table)}) as class,
    (select ${block} from ${table} where ${scopeOf(rows)} order by ${block} limit 1) as first,
    (select array[${block}::text, ${rowText(rows)}] from ${table} where ${scopeOf(rows)}
      order by ${backwards} desc limit 1) as top,
    ${tallied ? tallyQuery(rows, tallied) : sql`null::text`} as tally`;
}

type Reply = [
  id: string,
  [schema: string, table: string],
  files: string[],
  first: number | null,
  top: string[] | null,
  Tally | null,
];

/**
 * Looks at the tables that these names lead to, in one statement. Until the transaction ends, none of them can be
 * renamed, truncated or dropped.
 */
export async function look(db: Database, all: readonly Looked[]): Promise<Seen[]> {
  const rows = await queryRows<{ seen: string }>(
    db,
    sql`select json_build_array(
          ${ID_PREFIX} || class::oid,
          (pg_identify_object_as_address('pg_catalog.pg_class'::regclass, class, 0)).object_names,
          pg_relation_filenode(class)
            || array(select coalesce(pg_relation_filenode(relid), relid::oid) from pg_partition_tree(class) order by 1),
          first, top, tally::json)::text as seen
        from (${sql.join(all.map(sightQuery), sql` union all `)}) as tables order by place`,
  );
  return rows.map(({ seen }) => {
    const [id, name, files, first, top, tally] = JSON.parse(seen) as Reply;
    return {
      name: cursorName(...name),
      tally,
      sight: {
        id,
        files: files.map(Number),
        first: first ?? undefined,
        top: top ? [Number(top[0]), top[1] as string] : undefined,
      },
    };
  });
}

export const sameTop = (a: Sight, b: Sight): boolean => String(a.top) === String(b.top);

/** With `orPruned`, old rows may be gone. */
export function isUnchanged(mark: Mark | undefined, sight: Sight, orPruned: boolean): boolean {
  return (
    mark?.id === sight.id &&
    (mark.first === sight.first || (orPruned && isPruned(mark, sight))) &&
    sameTop(mark, sight) &&
    String(mark.files) === String(sight.files)
  );
}

/** Whether the table may have rows in this block or a later one. */
export const reaches = (mark: Sight | undefined, block: number): boolean => (mark?.top?.[0] ?? -1) >= block;

/** A mark for a table whose past is not known. */
export async function newMark(db: Database, rows: TableRows, sight: Sight, before?: Mark): Promise<Mark> {
  const tally = await freshTally(db, rows, sight.top?.[0]);
  return { ...sight, ...tally, edits: (before?.edits ?? 0) + 1, editedAt: before?.editedAt ?? sight.top?.[0] ?? -1 };
}

/** Old rows were deleted from the very same table, which is the app's right. */
function isPruned(mark: Mark, sight: Sight): boolean {
  return mark.id === sight.id && (sight.first ?? -1) > (mark.first ?? Number.POSITIVE_INFINITY);
}

/** What a commit did in a table: the tallies of the blocks that it wrote, the first of which is `from`. */
export interface Written {
  readonly from: number;
  readonly before: Tally;
  readonly after: Tally;
  /** Whether rows may have been replaced by others at the same positions. */
  readonly replaced: boolean;
}

export async function markAfter(
  db: Database,
  rows: TableRows,
  mark: Mark,
  sight: Sight,
  written: Written,
): Promise<Mark> {
  const { from, before, after, replaced } = written;
  const top = mark.top?.[0] ?? -1;
  // Below `tallyFrom`, equal tallies say nothing.
  const edited = from <= top && (replaced || from < mark.tallyFrom || !sameTally(before, after));
  const editedAt = edited && from < top ? Math.max(mark.editedAt, top) : mark.editedAt;
  if (isPruned(mark, sight) && (mark.first as number) < from) return newMark(db, rows, sight, { ...mark, editedAt });
  return {
    ...mark,
    ...sight,
    tally: retallied(mark.tally, before, after),
    edits: mark.edits + Number(edited),
    editedAt,
  };
}

/** Whether a table that has the mark's last row also has the rows before it, and no others. */
export async function hasSameRows(db: Database, rows: TableRows, mark: Mark, sight: Sight): Promise<boolean> {
  if (!mark.top || mark.first !== sight.first) return false;
  return sameTally(mark.tally, await tallyOf(db, rows, inBlocks(rows, mark.tallyFrom, mark.top[0])));
}

/** The last block up to which the table still holds what the mark stands for: -1 for none, and infinity for all. */
export async function intactUpTo(db: Database, rows: TableRows, mark: Mark, sight: Sight): Promise<number> {
  if (!mark.top) return Number.POSITIVE_INFINITY;
  if (!sight.top) return -1;
  const [last, row] = mark.top;
  const sameFiles = mark.id === sight.id && mark.files.every((file) => sight.files.includes(file));
  if (!(await countRows(db, rows, sql`${inBlocks(rows, last, last)} and ${rowText(rows)} = ${row}`, 1))) {
    return sameFiles && sight.top[0] > mark.editedAt ? Math.min(last, sight.top[0]) - 1 : -1;
  }
  // A restore or a copy has the last row even if it is from before a back-fill, or of another filter.
  const intact = sameFiles || isPruned(mark, sight) || (await hasSameRows(db, rows, mark, sight));
  return intact ? Number.POSITIVE_INFINITY : -1;
}
