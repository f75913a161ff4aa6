import type { Database } from '../../drivers/database.js';
import { driverOf } from '../../drivers/registry.js';
import { readAs, type Select } from '../../drizzle/select.js';
import { printable } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { isBytes } from '../../types/hex.js';

/** What one FETCH brought. */
export interface Batch<Row> {
  readonly count: number;
  /** In bytes, roughly. */
  readonly size: number;
  /** Some of its rows at a time, and then none. */
  read(): Row[] | Promise<Row[]>;
}

/** Runs a FETCH. Of the batches that it has given, only the last may still be read. */
export type Fetch<Row> = (tx: Database, text: string) => Promise<Batch<Row>>;

/** For what the driver threw. */
export function streamError(cause: unknown): EvmError {
  return new EvmError('database_error', printable((cause as Error).message), { cause });
}

/** What a value takes besides its content. */
const OVERHEAD = 8;
/** A decoder of the user's may give an object that refers to itself. */
const MAX_DEPTH = 8;
const SAMPLES = 16;

function sizeOf(value: unknown, depth: number): number {
  if (typeof value === 'string' || isBytes(value)) return OVERHEAD + value.length;
  if (typeof value !== 'object' || value === null || depth > MAX_DEPTH) return OVERHEAD;
  return Object.values(value).reduce((sum: number, item) => sum + sizeOf(item, depth + 1), OVERHEAD);
}

/** On any driver: the rows come the way that a select's do. */
export function fetchByDriver<Row>(select: Select<Row>): Fetch<Row> {
  return async (tx, text) => {
    const rows = await readAs(select, tx, text, driverOf(tx).decodeEarly).execute();
    const step = Math.ceil(rows.length / SAMPLES);
    let size = 0;
    for (let at = 0; at < rows.length; at += step) size += step * sizeOf(rows[at], 0);
    return { count: rows.length, size, read: () => rows.splice(0) };
  };
}
