import { type SQL, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import type { BlockStamp } from '../../chain/replies/block.js';
import { anyOf } from '../../columns/index.js';
import { copyInto } from '../../pg/copy/copy-into.js';
import { undecodedLogs } from '../../schema/tables.js';
import { cursorOf } from '../cursor/cursor.js';
import { hasRowsFrom } from '../cursor/fingerprint.js';
import type { OpenCommit } from '../engine/job.js';
import type { Counts } from '../engine/progress.js';
import { deleteRows, inBlocks, type TableRows } from '../tables/rows.js';
import { type Row, TableWriter } from '../tables/write.js';
import type { LogRows } from './log-rows.js';
import { missingRows, positionOf } from './missing-rows.js';

/** One event table's share of a batch. */
export interface TableBatch extends LogRows {
  readonly target: string;
  readonly table: PgTable;
  readonly from: number;
  readonly blocks: readonly BlockStamp[];
  /** A block's rows as if the table had no filter. */
  allIn(block: number): Promise<LogRows>;
}

/** The target's rows of `evm.undecoded_logs`, if it had any from this block on when the commit began. */
function undecodedFrom({ chainId, cursors }: OpenCommit, target: string, block: number): TableRows | undefined {
  const { name, fingerprints } = cursorOf(cursors, target);
  return hasRowsFrom(fingerprints[1], block) ? { table: undecodedLogs, chainId, name } : undefined;
}

export async function removeEvents(
  commit: OpenCommit,
  target: string,
  table: PgTable,
  from: number,
  to: number,
): Promise<void> {
  await new TableWriter(commit, target, table).removeBlocks(from, to);
  const raw = undecodedFrom(commit, target, from);
  if (raw) await deleteRows(commit.tx, raw, inBlocks(raw, from, to));
}

/** Logs that fit now, as after a signature was corrected. */
function decodedSince({ rows, undecoded }: TableBatch): SQL {
  const unfit = new Set(undecoded.map(positionOf));
  const decoded = rows.filter((row) => !unfit.has(positionOf(row)));
  const inBlock = anyOf(undecodedLogs.blockNumber, new Set(decoded.map((row) => row.blockNumber as bigint)));
  return sql`${inBlock} and concat_ws(' ', block_number, transaction_index, log_index) in
    (select json_array_elements_text(${JSON.stringify(decoded.map(positionOf))}::text::json))`;
}

/** Stores what the table lacks of the batch. */
export async function storeEvents(commit: OpenCommit, batch: TableBatch, onSent: () => void): Promise<Counts> {
  const { tx } = commit;
  const { target, table, from, blocks } = batch;
  const writer = new TableWriter(commit, target, table);
  const lacking = async (stored: TableRows | undefined, part: keyof LogRows): Promise<readonly Row[]> =>
    stored && batch[part].length
      ? missingRows(tx, stored, batch[part], async (block) => (await batch.allIn(block))[part])
      : batch[part];

  const replaced = await writer.removeReplaced(from, blocks);
  const fresh = await lacking(writer.hadRowsFrom(from) ? writer.rows : undefined, 'rows');
  const rows = await writer.add(fresh, (row) => `${positionOf(row)} ${row.occurrence}`, onSent);
  const raw = undecodedFrom(commit, target, from);
  if (rows && raw) await deleteRows(tx, raw, decodedSince(batch));
  const unfit = (await lacking(raw, 'undecoded')).map((row) => ({ ...row, target: writer.rows.name }));
  return { rows, replaced, undecoded: unfit.length && (await copyInto(tx, undecodedLogs as PgTable, unfit)) };
}
