// A commit's writes to a source's table, of whichever kind. Each tells the commit's listeners.
import { type Column, getTableColumns, type SQL, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import type { BlockStamp } from '../../chain/replies/block.js';
import { anyOf } from '../../columns/index.js';
import { copyInto } from '../../pg/copy/copy-into.js';
import { cursorOf } from '../cursor/cursor.js';
import { hasRowsFrom } from '../cursor/fingerprint.js';
import type { OpenCommit } from '../engine/job.js';
import type { StoredRow } from './kind.js';
import { deleteRows, inBlocks, type TableRows } from './rows.js';

/** A row that is about to be written. */
export type Row = Record<string, unknown>;

export class TableWriter {
  readonly rows: TableRows;
  readonly #commit: OpenCommit;
  readonly #target: string;

  constructor(commit: OpenCommit, target: string, table: PgTable) {
    this.rows = { table, chainId: commit.chainId, name: cursorOf(commit.cursors, target).name };
    this.#commit = commit;
    this.#target = target;
  }

  /** Whether the table had rows in this block or a later one when the commit began. If not, as is usual, it needs no look. */
  hadRowsFrom(block: number): boolean {
    return hasRowsFrom(cursorOf(this.#commit.cursors, this.#target).fingerprints[0], block);
  }

  #remove(where: SQL): Promise<number> {
    return deleteRows(this.#commit.tx, this.rows, where, async () => {
      for (const listener of this.#commit.listeners) await listener.removing(this.#target, this.rows, where);
    });
  }

  async removeBlocks(from: number, to: number): Promise<void> {
    if (this.hadRowsFrom(from)) await this.#remove(inBlocks(this.rows, from, to));
  }

  /** Removes the rows that these blocks, from block `from` on, have replaced, and that no checkpoint knew of. */
  async removeReplaced(from: number, blocks: readonly BlockStamp[]): Promise<number> {
    if (!this.hadRowsFrom(from)) return 0;
    const { blockNumber, blockHash } = getTableColumns(this.rows.table) as Record<string, unknown>;
    const [numbers, hashes] = [blocks.map(({ number }) => number), blocks.map(({ hash }) => hash)];
    return this.#remove(sql`${anyOf(blockNumber as Column, numbers)} and not ${anyOf(blockHash as Column, hashes)}`);
  }

  /** Writes rows that are in chain order, and calls `onSent` once the database has them all. `keyOf` gives a row's key. */
  async add(rows: readonly Row[], keyOf: (row: Row) => string, onSent: () => void): Promise<number> {
    if (rows.length === 0) return 0;
    function* sending(): Generator<Row> {
      yield* rows;
      onSent();
    }
    const count = await copyInto(this.#commit.tx, this.rows.table, sending());
    const where = inBlocks(this.rows, Number(rows[0]?.blockNumber), Number(rows.at(-1)?.blockNumber));
    let keys: Set<string> | undefined;
    const isNew = (row: StoredRow): boolean => {
      keys ??= new Set(rows.map(keyOf));
      return keys.has(keyOf(row));
    };
    for (const listener of count ? this.#commit.listeners : [])
      await listener.added?.(this.#target, this.rows, where, isNew);
    return count;
  }
}
