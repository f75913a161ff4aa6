// Puts the values for ABI parameters through our types, on their way to an encoder.
import type { AbiParameter } from 'viem';
import { Bytes } from '../types/bytes.js';
import { describe, quote } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { count, type Path, rootOf } from './faults.js';
import { textBytes } from './raw-input.js';
import { isWord, type Shape, shapeOf, type TupleShape } from './shape.js';

function listOf(input: unknown, length: number | undefined, purpose: string): readonly unknown[] {
  if (Array.isArray(input) && (length === undefined || input.length === length)) return input;
  const expected = length === undefined ? 'an array' : `an array of ${count(length, 'value')}`;
  const got = Array.isArray(input) ? count(input.length, 'value') : describe(input);
  throw new EvmError('encode_error', `expected ${expected} for ${purpose}, got ${got}`);
}

function membersOf({ members, names, signature }: TupleShape, input: unknown): readonly unknown[] {
  if (!names || typeof input !== 'object' || input === null || Array.isArray(input)) {
    return listOf(input, members.length, signature);
  }
  // Other fields are let be, so that a database row can stand for a struct. A misspelt one shows as a missing one.
  const missing = names.find((name) => !(name in input));
  if (missing !== undefined) throw new EvmError('encode_error', `expected a field ${quote(missing)}, got none`);
  return names.map((name) => (input as Record<string, unknown>)[name]);
}

/**
 * The canonical value, but with every tuple as an array, and every string as the hex of its UTF-8. viem would spell
 * that out by one concatenation for each byte, which takes over 30 times the string's size in memory.
 */
export function castValue(shape: Shape, input: unknown, path: Path): unknown {
  if (isWord(shape)) return shape.type.cast(input);
  if (shape.kind === 'array') {
    const items = listOf(input, shape.length, shape.signature);
    // Not `map`, which would skip the holes of a sparse array.
    return Array.from(items, (item, index) => castAt(index, shape.item, item, path));
  }
  if (shape.kind === 'tuple') {
    const values = membersOf(shape, input);
    return shape.members.map((member, index) => castAt(shape.names?.[index] ?? index, member, values[index], path));
  }
  return Bytes.cast(shape.kind === 'bytes' ? input : textBytes(input));
}

function castAt(step: string | number, shape: Shape, input: unknown, path: Path): unknown {
  path.push(step);
  const value = castValue(shape, input, path);
  path.pop();
  return value;
}

export function castValues(params: readonly AbiParameter[], inputs: unknown, path: Path): unknown[] {
  const values = listOf(inputs, params.length, `(${params.map((param) => shapeOf(param).signature).join(',')})`);
  return params.map((param, index) => castAt(rootOf(param, index), shapeOf(param), values[index], path));
}
