// An INSERT waits for more rows, and meanwhile a source may refill the buffer, array or Date that it just gave.
import { Column, is, Name, Param, SQL, StringChunk, Table } from 'drizzle-orm';
import { isBytes } from '../../types/hex.js';

/** Stands for the copy of a value that cannot be copied, which must be sent before the source goes on. */
export const NO_COPY: unique symbol = Symbol('no copy');

/** Past this a value may well refer to itself. */
const MAX_DEPTH = 64;

const isPrimitive = (value: unknown): boolean => Object(value) !== value;

/** Whether SQL holds nothing that can change, and so is its own copy. */
function isFixed(chunk: unknown): boolean {
  if (isPrimitive(chunk)) return true;
  if (Array.isArray(chunk) || !Object.getPrototypeOf(chunk)) return false;
  if (is(chunk, SQL)) return chunk.queryChunks.every(isFixed);
  if (is(chunk, Param)) return isPrimitive(chunk.value);
  return is(chunk, StringChunk) || is(chunk, Name) || is(chunk, Column) || is(chunk, Table);
}

/** A copy that a driver sends just as it would the value, or `NO_COPY`. */
export function snapshot(value: unknown, depth: number = 0): unknown {
  if (isPrimitive(value)) return value;
  if (isBytes(value)) return Buffer.isBuffer(value) ? Buffer.from(value) : new Uint8Array(value);
  if (depth > MAX_DEPTH) return NO_COPY;
  if (Array.isArray(value)) {
    const items = value.map((item) => snapshot(item, depth + 1));
    return items.includes(NO_COPY) ? NO_COPY : items;
  }
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Date.prototype) return new Date(value as Date);
  if (prototype !== null && prototype !== Object.prototype) return is(value, SQL) && isFixed(value) ? value : NO_COPY;
  const entries = Object.entries(value as object).map(([key, item]) => [key, snapshot(item, depth + 1)]);
  return entries.some(([, item]) => item === NO_COPY) ? NO_COPY : Object.fromEntries(entries);
}
