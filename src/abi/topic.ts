import { encodeAbiParameters, keccak256 } from 'viem';
import type { Hex } from '../types/hex.js';
import { castValue } from './cast.js';
import { viemParameter } from './encode.js';
import { type Path, reporting } from './faults.js';
import { parseType } from './parse.js';
import { isWord, type Shape, shapeOf } from './shape.js';
import type { InputValue, ParameterOf, TypeInput } from './values.js';

/** The digits that Solidity hashes for an indexed array or struct: every part padded, with no offsets or lengths. */
function inPlace(shape: Shape, value: unknown): string {
  if (isWord(shape)) return encodeAbiParameters([viemParameter(shape)], [value]).slice(2);
  const parts = value as unknown[];
  if (shape.kind === 'array') return parts.map((item) => inPlace(shape.item, item)).join('');
  if (shape.kind === 'tuple') return shape.members.map((member, index) => inPlace(member, parts[index])).join('');
  const digits = (value as Hex).slice(2);
  return digits.padEnd(64 * Math.ceil(digits.length / 64), '0');
}

export function topicOf(shape: Shape, input: unknown, path: Path): Hex {
  const value = castValue(shape, input, path);
  if (shape.kind === 'string' || shape.kind === 'bytes') return keccak256(value as Hex);
  const encoded: Hex = `0x${inPlace(shape, value)}`;
  return isWord(shape) ? encoded : keccak256(encoded);
}

/**
 * The topic of an indexed argument: its word, or for a string, bytes, array or tuple, its hash.
 *
 * @example
 * encodeTopic('int8', -1n); // '0xffff…ffff'
 */
export function encodeTopic<const Type extends TypeInput>(type: Type, value: InputValue<ParameterOf<Type>>): Hex {
  return reporting('encode_error', (path) => {
    const param = parseType(type);
    path.push(param.name || 'value');
    return topicOf(shapeOf(param), value, path);
  });
}
