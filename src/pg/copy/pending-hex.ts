import { batchChecksummer, MAX_BATCHED_SIZE } from '../../types/checksum-batch.js';
import type { ByteWriter } from '../../types/codec.js';
import type { CopyBuffer } from './buffer.js';

type Writer = ByteWriter['write'];

/**
 * A column's hex texts whose fields are still blank. They are decoded, and their checksums verified, a batch at a time
 * before the buffer is sent. The batch only ever says yes: any doubt goes to the type's own writer, which names the fault.
 */
export class PendingHex {
  readonly #size: number;
  readonly #isAddress: boolean;
  readonly #write: Writer;
  #texts: string[] = [];
  readonly #places: number[] = [];
  readonly #rows: number[] = [];

  constructor(size: number, isAddress: boolean, write: Writer) {
    this.#size = size;
    this.#isAddress = isAddress;
    this.#write = write;
  }

  /** Keeps a value of the usual form for the field at `out.at`. */
  take(out: CopyBuffer, value: unknown): boolean {
    if (typeof value !== 'string' || value.length !== 2 + 2 * this.#size) return false;
    if (value.charCodeAt(0) !== 48 || value.charCodeAt(1) !== 120) return false;
    const index = this.#texts.push(value) - 1;
    this.#places[index] = out.at;
    this.#rows[index] = out.row;
    return true;
  }

  /** Drops the values of the latest row, which was taken out of the buffer again. */
  forget(row: number): void {
    while (this.#texts.length && this.#rows[this.#texts.length - 1] === row) this.#texts.pop();
  }

  /** Writes every field, or returns the first fault. */
  fillIn({ bytes }: CopyBuffer): { readonly row: number; readonly error: unknown } | undefined {
    const [texts, size, batch] = [this.#texts, this.#size, batchChecksummer()];
    this.#texts = [];
    const source = new DataView(batch.bytes.buffer, batch.bytes.byteOffset);
    const target = new DataView(bytes.buffer, bytes.byteOffset);
    for (let from = 0; from < texts.length; from += batch.capacity) {
      const some = texts.slice(from, from + batch.capacity);
      const decoded = batch.decode?.(some, size, this.#isAddress);
      for (let i = 0; i < some.length; i++) {
        const at = this.#places[from + i] as number;
        try {
          if (decoded) copy(source, size * i, target, at, size);
          else this.#write(some[i], bytes, at);
        } catch (error) {
          return { row: this.#rows[from + i] as number, error };
        }
      }
    }
    return undefined;
  }
}

/** For so few bytes, a loop beats `set`, which needs a view of its own. */
function copy(source: DataView, from: number, target: DataView, to: number, size: number): void {
  let at = 0;
  for (; at + 4 <= size; at += 4) target.setInt32(to + at, source.getInt32(from + at, true), true);
  for (; at < size; at++) target.setUint8(to + at, source.getUint8(from + at));
}

/** `undefined` for a type that the batch does not know, or where there is no batch. */
export function pendingHexFor({ size, write, checksum }: ByteWriter): PendingHex | undefined {
  if (size > MAX_BATCHED_SIZE || checksum === 'eip1191' || !batchChecksummer().decode) return undefined;
  return new PendingHex(size, checksum === 'eip55', write);
}
