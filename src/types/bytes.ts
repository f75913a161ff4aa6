import {
  type ByteShape,
  badCharacter,
  fits,
  MAX_BYTES,
  readBytes,
  readStored,
  readText,
  sizedText,
} from './byte-input.js';
import { hexSchema, withCodec } from './codec.js';
import { describe } from './describe.js';
import { EvmError } from './errors.js';
import { defineType, type EvmType } from './evm-type.js';
import { DIGIT, encodeHex, type Hex, INVALID, prefixLength, UPPER } from './hex.js';

/**
 * A type whose value is lower-case hex, stored as `bytea`.
 *
 * @example
 * const Selector: BytesType = bytesType(4);
 */
export type BytesType = EvmType<Hex, Uint8Array>;

/** The flags of all digits from `start` on. A pattern takes three times as long: random digits defeat its branches. */
function digitFlags(text: string, start: number): number {
  let flags = 0;
  let codes = 0;
  for (let at = start; at < text.length; at++) {
    const code = text.charCodeAt(at);
    codes |= code;
    flags |= DIGIT[code & 127] as number;
  }
  return codes > 127 ? INVALID : flags;
}

/** Lower-casing last also copies the digits, where a slice of them would keep the text that they came from alive. */
export function respell(text: string, start: number): Hex {
  return `0x${text.slice(start)}`.toLowerCase() as Hex;
}

function createBytesType(name: string, shape: ByteShape): BytesType {
  function cast(input: unknown): Hex {
    if (typeof input !== 'string') return `0x${encodeHex(readBytes(shape, input))}`;
    const text = sizedText(shape, input);
    const start = prefixLength(text);
    const flags = digitFlags(text, start);
    if (flags & INVALID) throw badCharacter(shape, text);
    return !(flags & UPPER) && text.startsWith('0x') ? (text as Hex) : respell(text, start);
  }
  const dump = (value: Hex): Uint8Array => readBytes(shape, value);
  function write(input: unknown, target: Uint8Array, offset: number): void {
    if (typeof input === 'string') readText(shape, sizedText(shape, input), target, offset);
    else target.set(readBytes(shape, input), offset);
  }
  function load(stored: unknown): Hex {
    const isText = typeof stored === 'string' && stored.startsWith('\\x') && stored.length % 2 === 0;
    if (isText && fits(shape, stored.length / 2 - 1) && !(digitFlags(stored, 2) & INVALID)) return respell(stored, 2);
    return `0x${encodeHex(readStored(shape, stored))}`;
  }
  const { size } = shape;
  return withCodec(defineType({ name, sqlType: 'bytea', size, cast, dump, load, toJson: cast }), {
    writer: size === undefined ? undefined : { size, write, checksum: 'none' },
    reader: { size, spelling: 'hex' },
    json: hexSchema(size),
  });
}

/**
 * A 32-byte hash. Also takes a `bigint`, which is padded.
 *
 * @example
 * Hash.cast(1n); // '0x0000…0001'
 */
export const Hash: BytesType = /* @__PURE__ */ createBytesType('bytes32', {
  noun: 'a hash',
  size: 32,
  takesBigint: true,
});

/**
 * The value of a hash column.
 *
 * @example
 * function receiptOf(transaction: Hash) {}
 */
export type Hash = Hex;

/**
 * Any number of bytes, up to 32 MiB.
 *
 * @example
 * Bytes.cast('\\xDEADBEEF'); // '0xdeadbeef'
 */
export const Bytes: BytesType = /* @__PURE__ */ createBytesType('bytes', {
  noun: 'bytes',
  size: undefined,
  takesBigint: false,
});

const fixed = /* @__PURE__ */ new Map<number, BytesType>();

/**
 * Exactly `size` bytes. Sizes past Solidity's 32 work too.
 *
 * @example
 * const BlsKey = bytesType(48);
 */
export function bytesType(size: number): BytesType {
  if (!Number.isInteger(size) || size < 1 || size > MAX_BYTES) {
    throw new EvmError('invalid_argument', `expected a size from 1 to ${MAX_BYTES} bytes, got ${describe(size)}`);
  }
  const name = `bytes${size}`;
  const type = fixed.get(size) ?? createBytesType(name, { noun: name, size, takesBigint: false });
  fixed.set(size, type);
  return type;
}
