// Postgres's binary form of each type. An encoder takes only values whose meaning is beyond doubt, and returns
// false for the rest: those go by INSERT, where the server judges them just as it would for `db.insert`.
import { isBytes } from '../../types/hex.js';
import type { CopyBuffer } from './buffer.js';

/** Writes one field, with its length, for a value that is not NULL. */
export type FieldEncoder = (out: CopyBuffer, value: unknown) => boolean;

const INTEGER = /^-?\d{1,19}$/;
const DECIMAL = /^-?\d+(\.\d+)?$/;
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
const POSTGRES_EPOCH = Date.UTC(2000, 0, 1);
const DAY = 86_400_000;

function integer(size: 2 | 4 | 8): FieldEncoder {
  const limit = 2 ** (8 * size - 1);
  return (out, value) => {
    const exact = typeof value === 'bigint' || (typeof value === 'string' && INTEGER.test(value));
    const number = exact ? Number(value) : (value as number);
    if (Number.isSafeInteger(number)) {
      if (number < -limit || number >= limit) return false;
      out.field(size);
      if (size === 2) out.putInt16(number);
      else if (size === 4) out.putInt32(number);
      else out.putInt64(number);
      return true;
    }
    if (!exact || size !== 8 || BigInt.asIntN(64, BigInt(value)) !== BigInt(value)) return false;
    out.field(8);
    out.at = out.bytes.writeBigInt64BE(BigInt(value), out.at);
    return true;
  };
}

/** Digits in groups of four on both sides of the point, behind their count, weight, sign and scale. */
const numeric: FieldEncoder = (out, value) => {
  const text = typeof value === 'bigint' || typeof value === 'number' ? String(value) : value;
  const isWhole = typeof value === 'bigint';
  if (typeof text !== 'string' || text.length > 1000 || !(isWhole || DECIMAL.test(text))) return false;
  const start = text.charCodeAt(0) === 45 ? 1 : 0;
  const dot = isWhole ? -1 : text.indexOf('.');
  const point = dot < 0 ? text.length : dot;
  const scale = dot < 0 ? 0 : text.length - dot - 1;
  const wholeGroups = (point - start + 3) >> 2;
  const groups = wholeGroups + ((scale + 3) >> 2);
  out.field(8 + 2 * groups);
  out.putInt16(groups);
  out.putInt16(wholeGroups - 1);
  out.putInt16(start ? 0x4000 : 0);
  out.putInt16(scale);
  let from = point - 4 * wholeGroups;
  for (let group = 0; group < groups; group++, from += 4) {
    if (group === wholeGroups) from++;
    let digits = 0;
    for (let i = from; i < from + 4; i++) {
      digits = 10 * digits + (i >= start && i < text.length ? text.charCodeAt(i) - 48 : 0);
    }
    out.putInt16(digits);
  }
  return true;
};

const float8: FieldEncoder = (out, value) => {
  if (typeof value !== 'number') return false;
  out.field(8);
  // A driver sends -0 as "0".
  out.at = out.bytes.writeDoubleBE(value === 0 ? 0 : value, out.at);
  return true;
};

const float4: FieldEncoder = (out, value) => {
  if (typeof value !== 'number') return false;
  const rounded = Math.fround(value);
  // Postgres rounds the decimal text, which can fall on the other side of a tie, and refuses to over- or underflow.
  const mirrored = 2 * value - rounded;
  const tie = rounded !== value && Math.fround(mirrored) === mirrored;
  if (tie || !Number.isFinite(rounded) || (value !== 0 && Math.abs(rounded) < 2 ** -126)) return false;
  out.field(4);
  out.at = out.bytes.writeFloatBE(value === 0 ? 0 : value, out.at);
  return true;
};

const text: FieldEncoder = (out, value) => {
  if (typeof value !== 'string') return false;
  out.field(Buffer.byteLength(value));
  out.at += out.bytes.write(value, out.at);
  return true;
};

const bool: FieldEncoder = (out, value) => {
  if (typeof value !== 'boolean') return false;
  out.field(1);
  out.bytes[out.at++] = value ? 1 : 0;
  return true;
};

const bytea: FieldEncoder = (out, value) => {
  if (isBytes(value)) out.bytesField(value);
  return isBytes(value);
};

const uuid: FieldEncoder = (out, value) =>
  typeof value === 'string' && UUID.test(value) && bytea(out, Buffer.from(value.replaceAll('-', ''), 'hex'));

/** Milliseconds since 2000 of a Date, or of text in just the form of `toISOString`, in the years 1 to 9999. */
function sinceEpoch(value: unknown): number | undefined {
  const date = typeof value === 'string' ? new Date(value) : value;
  if (!(date instanceof Date) || !(date.getUTCFullYear() >= 1 && date.getUTCFullYear() <= 9999)) return undefined;
  return date === value || date.toISOString() === value ? date.getTime() - POSTGRES_EPOCH : undefined;
}

const timestamp: FieldEncoder = (out, value) => {
  const milliseconds = sinceEpoch(value);
  if (milliseconds === undefined) return false;
  out.field(8);
  out.at = out.bytes.writeBigInt64BE(BigInt(milliseconds) * 1000n, out.at);
  return true;
};

const date: FieldEncoder = (out, value) => {
  const milliseconds = sinceEpoch(typeof value === 'string' && value.length === 10 ? `${value}T00:00:00.000Z` : value);
  if (milliseconds === undefined) return false;
  out.field(4);
  out.putInt32(Math.floor(milliseconds / DAY));
  return true;
};

/** Takes JSON text, and puts the format's version in front. */
const jsonb: FieldEncoder = (out, value) => typeof value === 'string' && text(out, `\x01${value}`);

/** By the type's name in `pg_type`; `enum` stands for every enum. */
export const FIELD_ENCODERS: Readonly<Record<string, FieldEncoder | undefined>> = {
  int2: integer(2),
  int4: integer(4),
  int8: integer(8),
  numeric,
  float4,
  float8,
  text,
  varchar: text,
  bpchar: text,
  enum: text,
  json: text,
  jsonb,
  bool,
  bytea,
  uuid,
  timestamp,
  timestamptz: timestamp,
  date,
};

export function arrayEncoder(element: FieldEncoder, elementOid: number, dimensions: number): FieldEncoder {
  function writeElements(out: CopyBuffer, array: unknown, lengths: number[], depth: number): boolean {
    if (!Array.isArray(array) || array.length !== lengths[depth]) return false;
    for (const item of array) {
      if (depth + 1 < dimensions) {
        if (!writeElements(out, item, lengths, depth + 1)) return false;
      } else if (item === null) out.nullField();
      else if (!element(out, item)) return false;
    }
    return true;
  }
  return (out, value) => {
    if (!Array.isArray(value)) return false;
    const lengths: number[] = [];
    for (let level: unknown = value; value.length && lengths.length < dimensions; level = level[0]) {
      if (!Array.isArray(level) || level.length === 0) return false;
      lengths.push(level.length);
    }
    const start = out.at;
    out.field(12 + 8 * lengths.length);
    // The server works out for itself whether there are NULLs. Each lower bound is 1.
    for (const word of [lengths.length, 0, elementOid, ...lengths.flatMap((length) => [length, 1])]) out.putInt32(word);
    if (lengths.length && !writeElements(out, value, lengths, 0)) return false;
    out.bytes.writeInt32BE(out.at - start - 4, start);
    return true;
  };
}
