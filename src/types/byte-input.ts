// The width-generic core of addresses, hashes and bytes: every accepted spelling, and every refusal.
import { describe, printable, shorten } from './describe.js';
import { EvmError, type EvmErrorCode } from './errors.js';
import { decodeHex, encodeHex, INVALID, isBytes, prefixLength } from './hex.js';
import { textHint } from './hints.js';
import { trim } from './trim.js';

/** The most that dynamic `bytes` or a `string` may hold: 32 MiB. */
export const MAX_BYTES: number = 32 * 1024 * 1024;

/** Room for a prefix and white space. Longer text is refused unread. */
const SLACK = 1024;

export interface ByteShape {
  /** As a message names it: "an address". */
  readonly noun: string;
  /** `undefined` for any size up to `MAX_BYTES`. */
  readonly size: number | undefined;
  readonly takesBigint: boolean;
}

export function refusal(shape: ByteShape, code: EvmErrorCode, got: string): EvmError {
  const width = shape.size === undefined ? 'at most 32 MiB' : `${shape.size} byte${shape.size === 1 ? '' : 's'}`;
  return new EvmError(code, `expected ${shape.noun} (${width}), got ${got}`);
}

export function fits(shape: ByteShape, size: number): boolean {
  return shape.size === undefined ? size <= MAX_BYTES : size === shape.size;
}

function wrongSize(shape: ByteShape, size: number, sample: string): EvmError {
  const guess = size === 32 && shape.size === 20 ? 'a hash' : size === 20 && shape.size === 32 ? 'an address' : '';
  const got = `${size} byte${size === 1 ? '' : 's'} (${shorten(sample)})`;
  return refusal(shape, 'invalid_length', guess ? `${got}. Is it ${guess}?` : got);
}

function wrongLength(shape: ByteShape, text: string, digits: number): EvmError {
  if (text === '') return refusal(shape, 'invalid_length', 'an empty string');
  if (/[^0-9a-fA-F]/.test(text.slice(text.length - digits))) {
    const got = `${text.length} characters that are not all hex (${shorten(text)})`;
    return refusal(shape, 'invalid_length', got + textHint(text));
  }
  if (digits % 2) return refusal(shape, 'invalid_length', `an odd number of hex digits, ${digits} (${shorten(text)})`);
  return wrongSize(shape, digits / 2, text);
}

/** The text without surrounding white space, once it is known to have the right number of digits. */
export function sizedText(shape: ByteShape, input: string): string {
  if (input.length > 2 * (shape.size ?? MAX_BYTES) + SLACK) {
    throw refusal(shape, 'invalid_length', `a string of ${input.length} characters`);
  }
  const text = trim(input);
  const digits = text.length - prefixLength(text);
  if (digits % 2 || !fits(shape, digits / 2)) throw wrongLength(shape, text, digits);
  return text;
}

export function badCharacter(shape: ByteShape, text: string): EvmError {
  const start = prefixLength(text);
  const at = text.slice(start).search(/[^0-9a-fA-F]/);
  const character = printable(text.charAt(start + at));
  return refusal(
    shape,
    'invalid_characters',
    `"${character}" as hex digit ${at + 1} (${shorten(text)})${textHint(text)}`,
  );
}

/** Decodes text from `sizedText` into `target`, and returns its letter-case flags. */
export function readText(shape: ByteShape, text: string, target: Uint8Array, offset: number): number {
  const start = prefixLength(text);
  const flags = decodeHex(text, start, (text.length - start) / 2, target, offset);
  if (flags & INVALID) throw badCharacter(shape, text);
  return flags;
}

/** The bytes of any accepted spelling, in an array that the caller may keep. */
export function readBytes(shape: ByteShape, input: unknown): Uint8Array {
  if (typeof input === 'string') {
    const text = sizedText(shape, input);
    const bytes = new Uint8Array((text.length - prefixLength(text)) / 2);
    readText(shape, text, bytes, 0);
    return bytes;
  }
  if (isBytes(input)) return new Uint8Array(sized(shape, input));
  if (typeof input === 'bigint' && shape.takesBigint && shape.size !== undefined) {
    if (BigInt.asUintN(8 * shape.size, input) !== input) {
      throw refusal(shape, 'out_of_range', `${describe(input)}, which is outside [0, 2^${8 * shape.size})`);
    }
    return readBytes(shape, input.toString(16).padStart(2 * shape.size, '0'));
  }
  throw refusal(shape, 'invalid_type', describe(input));
}

function sized(shape: ByteShape, bytes: Uint8Array): Uint8Array {
  if (fits(shape, bytes.length)) return bytes;
  if (shape.size !== undefined && bytes.length <= 2 * shape.size + 2) {
    const text = new TextDecoder().decode(bytes);
    if (text.length - prefixLength(text) === 2 * shape.size && !/[^0-9a-fA-F]/.test(text.slice(prefixLength(text)))) {
      const got = `${bytes.length} bytes that spell "${shorten(text)}": hex text was stored as bytes`;
      throw refusal(shape, 'invalid_length', `${got}. \`drizzle-evm audit\` finds such rows`);
    }
  }
  const ends = bytes.length <= 8 ? bytes : Uint8Array.of(...bytes.subarray(0, 4), ...bytes.subarray(-4));
  throw wrongSize(shape, bytes.length, `0x${encodeHex(ends)}`);
}

/** The bytes in what a driver returned for a `bytea`: the array itself, or `\x…` text. */
export function readStored(shape: ByteShape, stored: unknown): Uint8Array {
  if (isBytes(stored)) return sized(shape, stored);
  const isText = typeof stored === 'string';
  // Sized last, as bytes, so that stored hex text is recognised here too.
  if (isText && stored.startsWith('\\x')) return sized(shape, readBytes({ ...shape, size: undefined }, stored));
  const guess = isText
    ? '. Is the column still text? `drizzle-evm convert` makes it bytea, and `storage` reads it as it is'
    : '';
  throw refusal(shape, 'invalid_type', `${describe(stored)} from the database${guess}`);
}
