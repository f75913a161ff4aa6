// Decoding is ours, where encoding is viem's: viem's decoder drops dirty padding, returns a uint8 of 300 and replaces
// invalid UTF-8, and a pass that refused those would have to walk every offset, which is all that a decoder does.
import type { AbiParameter } from 'viem';
import { Address } from '../types/address.js';
import { Bytes } from '../types/bytes.js';
import { shorten } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import type { Hex } from '../types/hex.js';
import { count, type Path, reporting, rootOf } from './faults.js';
import { parseType, parseTypes } from './parse.js';
import { castData } from './raw-input.js';
import {
  type ArrayShape,
  type BlobShape,
  headSize,
  isWord,
  type Shape,
  shapeOf,
  type TupleShape,
  type WordShape,
} from './shape.js';
import type {
  BytesInput,
  CanonicalList,
  CanonicalValue,
  ParameterOf,
  ParametersOf,
  TypeInput,
  TypeList,
} from './values.js';

/** Offsets may share a tail, but decoding reads no more than this many times the data's size. */
const MAX_INFLATION = 8;

const ZEROS = '0'.repeat(64);
const UTF8 = /* @__PURE__ */ new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

interface Reader {
  readonly data: Hex;
  readonly size: number;
  readonly path: Path;
  /** solc 0.4 pads nothing after a string or bytes that a log copies from calldata. */
  readonly isLog: boolean;
  budget: number;
}

function refusal(message: string): EvmError {
  return new EvmError('decode_error', message);
}

/** The value in a word's 64 lower-case digits. */
export function wordValue(shape: WordShape, digits: string): unknown {
  const padding = ZEROS.slice(2 * shape.size);
  if (shape.kind === 'int') {
    const value = BigInt.asIntN(256, BigInt(`0x${digits}`));
    if (BigInt.asIntN(8 * shape.size, value) === value) return value;
  } else if (shape.kind === 'fixedBytes') {
    if (digits.endsWith(padding)) return `0x${digits.slice(0, 2 * shape.size)}`;
  } else if (digits.startsWith(padding)) {
    const value = digits.slice(padding.length);
    if (shape.kind === 'uint') return BigInt(`0x${value}`);
    if (shape.kind === 'address') return Address.cast(value);
    if (value === '00' || value === '01') return value === '01';
  }
  const fault = { bool: 'is neither 0 nor 1', int: 'is not sign-extended' }[shape.kind as string];
  const got = `a word that ${fault ?? 'has dirty padding'} (${shorten(`0x${digits}`)})`;
  throw refusal(`expected ${/^[ai]/.test(shape.signature) ? 'an' : 'a'} ${shape.signature}, got ${got}`);
}

function take(reader: Reader, at: number, size: number): string {
  if (at + size > reader.size) {
    throw refusal(`the data is too short: expected ${count(at + size, 'byte')} or more, got ${reader.size}`);
  }
  reader.budget -= size;
  if (reader.budget < 0) {
    throw refusal(`the offsets overlap so that the values would be over ${MAX_INFLATION} times the data's size`);
  }
  return reader.data.slice(2 + 2 * at, 2 + 2 * (at + size));
}

/** An offset or a length. One too large for a `number` is rounded, and still fails its bounds check. */
function readSize(reader: Reader, at: number): number {
  return Number.parseInt(take(reader, at, 32), 16);
}

function spellSize(size: number): string {
  return Number.isSafeInteger(size) ? String(size) : 'over 2^53';
}

function readBlob(reader: Reader, shape: BlobShape, at: number): string {
  const length = readSize(reader, at);
  const left = reader.size - at - 32;
  if (length > left) {
    throw refusal(
      `the data is too short: it claims a length of ${spellSize(length)}, with ${count(left, 'byte')} left`,
    );
  }
  const isUnpadded = reader.isLog && length === left;
  const padded = take(reader, at + 32, isUnpadded ? length : 32 * Math.ceil(length / 32));
  if (!ZEROS.startsWith(padded.slice(2 * length))) throw refusal(`dirty padding follows its ${count(length, 'byte')}`);
  const bytes: Hex = `0x${padded.slice(0, 2 * length)}`;
  if (shape.kind === 'bytes') return bytes;
  try {
    return UTF8.decode(Bytes.dump(bytes));
  } catch {
    throw refusal('expected a string, got bytes that are not valid UTF-8. Decode it as bytes to read them');
  }
}

/** Reads the value whose head is at `at`, among siblings whose heads take `heads` bytes from `base`. */
function readMember(reader: Reader, shape: Shape, at: number, base: number, heads: number): unknown {
  let start = at;
  if (shape.dynamic) {
    const offset = readSize(reader, at);
    // With every offset leading forwards, no chain of them can loop.
    if (offset < heads) throw refusal(`its offset, ${offset}, loops back into the ${heads} bytes that hold it`);
    start = base + offset;
    if (start >= reader.size) {
      throw refusal(`its offset, ${spellSize(offset)}, points past the end of the data (${reader.size} bytes)`);
    }
  }
  if (isWord(shape)) return wordValue(shape, take(reader, start, 32));
  if (shape.kind === 'array') return readArray(reader, shape, start);
  return shape.kind === 'tuple' ? readTuple(reader, shape, start) : readBlob(reader, shape, start);
}

function readArray(reader: Reader, { item, length: fixed }: ArrayShape, at: number): unknown[] {
  const length = fixed ?? readSize(reader, at);
  const base = fixed === undefined ? at + 32 : at;
  const heads = length * item.head;
  if (base + heads > reader.size) {
    const left = count(reader.size - base, 'byte');
    throw refusal(`the data is too short: an array of length ${spellSize(length)} cannot fit in the ${left} left`);
  }
  const values: unknown[] = [];
  for (let index = 0; index < length; index++) {
    reader.path.push(index);
    values.push(readMember(reader, item, base + index * item.head, base, heads));
    reader.path.pop();
  }
  return values;
}

function readList(reader: Reader, shapes: readonly Shape[], base: number, steps: Readonly<Path> = []): unknown[] {
  const heads = headSize(shapes);
  let at = base;
  return shapes.map((shape, index) => {
    reader.path.push(steps[index] ?? index);
    const value = readMember(reader, shape, at, base, heads);
    reader.path.pop();
    at += shape.head;
    return value;
  });
}

function readTuple(reader: Reader, { members, names }: TupleShape, at: number): unknown {
  return group(names, readList(reader, members, at, names));
}

/** Values as an object, when they have names. */
export function group(names: readonly string[] | undefined, values: unknown[]): unknown {
  return names ? Object.fromEntries(names.map((name, index) => [name, values[index]])) : values;
}

/** The canonical values of these parameters. Bytes after the last value are ignored, as Solidity ignores them. */
export function decodeParameters(params: readonly AbiParameter[], data: Hex, isLog: boolean = false): unknown[] {
  const hex = castData(data);
  const size = hex.length / 2 - 1;
  return reporting('decode_error', (path) =>
    readList(
      { data: hex, size, path, isLog, budget: MAX_INFLATION * size },
      params.map(shapeOf),
      0,
      params.map(rootOf),
    ),
  );
}

/**
 * Decodes ABI data to canonical values. Refuses short data, dirty padding and invalid UTF-8.
 *
 * @example
 * const [owner, amounts] = decode(['address', 'uint256[]'], data);
 */
export function decode<const Types extends TypeList>(
  types: Types,
  data: BytesInput,
): CanonicalList<ParametersOf<Types>> {
  const params = reporting('decode_error', () => parseTypes(types));
  return decodeParameters(params, data as Hex) as CanonicalList<ParametersOf<Types>>;
}

/**
 * Reads one 32-byte word, such as a topic or a storage slot, which must be zero-padded or sign-extended.
 *
 * @example
 * const from = decodeWord('address', log.topics[1]);
 */
export function decodeWord<const Type extends TypeInput>(
  type: Type,
  word: BytesInput,
): CanonicalValue<ParameterOf<Type>> {
  const hex = castData(word);
  return reporting('decode_error', () => {
    const shape = shapeOf(parseType(type));
    if (!isWord(shape)) {
      throw refusal(`expected a type that fits one word, got ${shape.signature}, of which a topic holds only the hash`);
    }
    if (hex.length !== 66) throw refusal(`expected a word of 32 bytes, got ${count(hex.length / 2 - 1, 'byte')}`);
    const digits = hex.slice(2);
    // Storage keeps a narrow negative integer in its own bytes alone, where the ABI extends its sign.
    const isNarrow = shape.kind === 'int' && digits.startsWith(ZEROS.slice(2 * shape.size));
    const value = isNarrow ? BigInt.asIntN(8 * shape.size, BigInt(hex)) : wordValue(shape, digits);
    return value as CanonicalValue<ParameterOf<Type>>;
  });
}
