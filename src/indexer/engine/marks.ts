// How a cursor knows its tables. Nothing is attached to a table, which would need its owner, show as drift, and be
// copied with it. The cursor keeps a mark of each instead, and compares it with the table before it is believed.
import { type SQL, sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import { quotedName } from '../../pg/copy/plan.js';
import { blockColumn, countRows, layoutOf, scopeOf, type TableRows } from './table-rows.js';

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
  /** The table holds at least this many rows. */
  rows: number;
  /** Counts the changes other than rows added at the end. */
  edits: number;
  /** The last row's block at the latest of those. A copy of the table that goes further was made after it. */
  editedAt: number;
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

function sightQuery(rows: TableRows, place: number): SQL {
  const { table } = rows;
  const block = blockColumn(table);
  const backwards = sql.raw(layoutOf(table).order.join(' desc, '));
  return sql`select ${sql.raw(String(place))} as place, to_regclass(${quotedName(table)}) as class,
    (select ${block} from ${table} where ${scopeOf(rows)} order by ${block} limit 1) as first,
    (select array[${block}::text, ${rowText(rows)}] from ${table} where ${scopeOf(rows)}
      order by ${backwards} desc limit 1) as top`;
}

type Seen = [id: string, [schema: string, table: string], files: string[], first: number | null, top: string[] | null];

/**
 * Looks at the tables that these names lead to, in one statement. Until the transaction ends, none of them can be
 * renamed, truncated or dropped.
 */
export async function look(db: Database, all: readonly TableRows[]): Promise<{ name: string; sight: Sight }[]> {
  const rows = await queryRows<{ seen: string }>(
    db,
    sql`select json_build_array(
          ${ID_PREFIX} || class::oid,
          (pg_identify_object_as_address('pg_catalog.pg_class'::regclass, class, 0)).object_names,
          pg_relation_filenode(class)
            || array(select coalesce(pg_relation_filenode(relid), relid::oid) from pg_partition_tree(class) order by 1),
          first, top)::text as seen
        from (${sql.join(all.map(sightQuery), sql` union all `)}) as tables order by place`,
  );
  return rows.map(({ seen }) => {
    const [id, name, files, first, top] = JSON.parse(seen) as Seen;
    return {
      name: cursorName(...name),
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

export function isUnchanged(mark: Mark | undefined, sight: Sight): boolean {
  return (
    mark?.id === sight.id &&
    mark.first === sight.first &&
    sameTop(mark, sight) &&
    String(mark.files) === String(sight.files)
  );
}

/** Whether the table may have rows in this block or a later one. */
export const reaches = (mark: Sight | undefined, block: number): boolean => (mark?.top?.[0] ?? -1) >= block;

/** Records that a commit added rows from block `from` on, or with a negative `count` removed some. */
export function noteRows(mark: Mark, count: number, from: number): void {
  mark.rows = Math.max(0, mark.rows + count);
  if (count === 0 || (count > 0 && !reaches(mark, from))) return;
  mark.edits++;
  mark.editedAt = Math.max(mark.editedAt, mark.top?.[0] ?? -1);
}

/** A first count stops here, so that taking on a large table does not read all of it. */
const FIRST_COUNT = 1_000_000;

/** A mark for a table whose past is not known. */
export async function newMark(db: Database, rows: TableRows, sight: Sight, before?: Mark): Promise<Mark> {
  const count = sight.top ? await countRows(db, rows, sql`true`, FIRST_COUNT) : 0;
  return { ...sight, rows: count, edits: (before?.edits ?? 0) + 1, editedAt: sight.top?.[0] ?? -1 };
}

/** Old rows were deleted from the very same table, which is the app's right. */
function isPruned(mark: Mark, sight: Sight): boolean {
  return mark.id === sight.id && (sight.first ?? -1) > (mark.first ?? Number.POSITIVE_INFINITY);
}

/** The mark of a table that is known to have lost nothing but by the app's own pruning, whose extent is not known. */
export function movedOn(mark: Mark, sight: Sight): Mark {
  return { ...mark, ...sight, rows: isPruned(mark, sight) ? 0 : mark.rows };
}

/** The last block up to which the table still holds what the mark stands for: -1 for none, and infinity for all. */
export async function intactUpTo(db: Database, rows: TableRows, mark: Mark, sight: Sight): Promise<number> {
  if (!mark.top) return Number.POSITIVE_INFINITY;
  if (!sight.top) return -1;
  const [last, row] = mark.top;
  const block = blockColumn(rows.table);
  const sameFiles = mark.id === sight.id && mark.files.every((file) => sight.files.includes(file));
  if (!(await countRows(db, rows, sql`${block} = ${String(last)} and ${rowText(rows)} = ${row}`, 1))) {
    return sameFiles && sight.top[0] > mark.editedAt ? Math.min(last, sight.top[0]) - 1 : -1;
  }
  if (sameFiles || isPruned(mark, sight)) return Number.POSITIVE_INFINITY;
  // A restore or a copy. It has the last row, but may be from before a back-fill, or hold only a part.
  const count = await countRows(db, rows, sql`${block} <= ${String(last)}`, mark.rows);
  return count === mark.rows ? Number.POSITIVE_INFINITY : -1;
}
