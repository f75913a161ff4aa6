// The fast way on `pg`: our `bytea` columns come in binary, and addresses are checksummed a batch at a time. Every
// other column comes as text, and goes through the driver's parser and Drizzle's mapper as in any select.

import type { Database } from '../../drivers/database.js';
import { JSON_OID } from '../../drivers/exact-json.js';
import { BYTEA_OID } from '../../drivers/late-binding.js';
import { canFetch, DATA_ROW, describeCursor, type Fetched, fetchRows } from '../../drivers/pg/fetch.js';
import type { TypeParsers } from '../../drivers/pg/parsers.js';
import type { PgWireClient } from '../../drivers/pg/wire.js';
import { driverOf, pgClientOf } from '../../drivers/registry.js';
import { specOf } from '../../drizzle/column.js';
import { fieldsOf, readAs, type Select, type SelectedField } from '../../drizzle/select.js';
import { MAX_BYTES } from '../../types/byte-input.js';
import { batchChecksummer, letterCaseOf } from '../../types/checksum-batch.js';
import { codecOf } from '../../types/codec.js';
import { type Fetch, streamError } from './batch.js';

const SLICE_BYTES = 1024 * 1024;

/** A column whose values are read here, and put into the rows once Drizzle has made those. */
interface OwnColumn {
  readonly path: readonly string[];
  readonly size: number | undefined;
  /** Set for an address. */
  readonly letterCase: ReturnType<typeof letterCaseOf>;
  /** What the mapper gets for a value. NULL costs it nothing, but could make it drop a nested object. */
  readonly standIn: Buffer | null;
  /** For each row of the slice, where the value's length is, or -1 if the mapper has had the real value. */
  readonly places: Int32Array;
}

function ownColumn({ path, column }: SelectedField): OwnColumn | undefined {
  const spec = column && specOf(column);
  const reader = spec && !spec.dimensions ? codecOf(spec.type).reader : undefined;
  const letterCase = letterCaseOf(reader);
  if (!reader || !(letterCase || reader.spelling === 'hex')) return undefined;
  const { size } = reader;
  const standIn = path.length > 1 ? Buffer.alloc(size ?? 0) : null;
  return { path, size, letterCase, standIn, places: new Int32Array(batchChecksummer().capacity) };
}

function put(row: unknown, path: readonly string[], value: string): void {
  let node = row as Record<string, unknown> | null;
  for (let depth = 0; depth < path.length - 1 && node; depth++) node = node[path[depth] as string] as typeof node;
  if (node) node[path[path.length - 1] as string] = value;
}

function fillIn(rows: readonly unknown[], bytes: Buffer, { path, letterCase, places }: OwnColumn): void {
  let addresses: readonly string[] | undefined;
  if (letterCase) {
    const batch = batchChecksummer();
    const [source, target] = [bytes, batch.bytes].map(
      (each) => new DataView(each.buffer, each.byteOffset, each.length),
    ) as [DataView, DataView];
    for (let row = 0; row < rows.length; row++) {
      // A row with no value here gets the bytes at the start, and no use is made of them.
      const from = Math.min((places[row] as number) + 4, bytes.length - 20);
      for (let i = 0; from >= 0 && i < 20; i += 4) target.setInt32(20 * row + i, source.getInt32(from + i, true), true);
    }
    addresses = batch.spell(rows.length, letterCase);
  }
  for (let row = 0; row < rows.length; row++) {
    const at = places[row] as number;
    if (at < 0) continue;
    put(rows[row], path, addresses?.[row] ?? `0x${bytes.toString('hex', at + 4, at + 4 + bytes.readInt32BE(at))}`);
  }
}

/** The rows of one FETCH, decoded a slice at a time, so that few objects are alive at once. */
class Slices {
  readonly #fetched: Fetched;
  readonly #types: readonly number[];
  readonly #own: readonly (OwnColumn | undefined)[];
  #at: number = 0;

  constructor(fetched: Fetched, types: readonly number[], own: readonly (OwnColumn | undefined)[]) {
    this.#fetched = fetched;
    this.#types = types;
    this.#own = own;
  }

  /** Answers Drizzle as a `pg` client would, with the next slice. */
  async query(config: { types: TypeParsers }): Promise<{ rows: unknown[][] }> {
    const parsers = this.#types.map((type) => config.types.getTypeParser(type, 'text'));
    const { bytes, end } = this.#fetched;
    const { capacity } = batchChecksummer();
    const rows: unknown[][] = [];
    const last = Math.min(end, this.#at + SLICE_BYTES);
    for (
      ;
      this.#at < (rows.length ? last : end) && rows.length < capacity;
      this.#at += 1 + bytes.readUInt32BE(this.#at + 1)
    ) {
      if (bytes[this.#at] === DATA_ROW) rows.push(this.#values(parsers, rows.length));
    }
    return { rows };
  }

  #values(parsers: readonly ((text: string) => unknown)[], row: number): unknown[] {
    const { bytes } = this.#fetched;
    const values: unknown[] = new Array(parsers.length);
    // Behind the message's kind and length, and the number of its columns.
    let at = this.#at + 7;
    for (let column = 0; column < parsers.length; column++) {
      const own = this.#own[column];
      const length = bytes.readInt32BE(at);
      const start = at + 4;
      if (own) own.places[row] = -1;
      if (length < 0) values[column] = null;
      else if (!own) values[column] = parsers[column]?.(bytes.toString('utf8', start, start + length));
      else if (own.size === undefined ? length <= MAX_BYTES : length === own.size) {
        values[column] = own.standIn;
        own.places[row] = at;
        // The column itself refuses a value of the wrong width.
      } else values[column] = Buffer.from(bytes.subarray(start, start + length));
      at = length < 0 ? start : start + length;
    }
    return values;
  }
}

function rethrow(error: unknown): never {
  throw streamError(error);
}

/** How to fetch from the cursor in binary; `undefined` on other drivers, and where that would gain nothing. */
export async function fetchInBinary<Row>(
  select: Select<Row>,
  tx: Database,
  cursor: string,
): Promise<Fetch<Row> | undefined> {
  const client = pgClientOf(tx);
  const candidates = client && canFetch(client) ? fieldsOf(select).map(ownColumn) : [];
  if (!client || !candidates.some(Boolean)) return undefined;
  const types = await describeCursor(client, cursor).catch(rethrow);
  // A client that keeps the digits of `json` does so in its own `query`, which this way goes round.
  if (types.length !== candidates.length || types.includes(JSON_OID)) return undefined;
  const own = candidates.map((column, position) => (types[position] === BYTEA_OID ? column : undefined));
  const binary = own.map(Boolean);
  // One for the batch that is being read, and one for the next.
  const rooms: Buffer[] = [Buffer.alloc(0), Buffer.alloc(0)];

  return async (current, text) => {
    const fetched = await fetchRows(pgClientOf(current) as PgWireClient, text, binary, rooms.shift() as Buffer).catch(
      rethrow,
    );
    rooms.push(fetched.bytes);
    const mapper = readAs(select, current, text, driverOf(current).decodeEarly, new Slices(fetched, types, own));
    async function read(): Promise<Row[]> {
      const rows = await mapper.execute();
      for (const column of own) if (column) fillIn(rows, fetched.bytes, column);
      return rows;
    }
    return { count: fetched.rows, size: fetched.end, read };
  };
}
