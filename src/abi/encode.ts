import { type AbiParameter, encodeAbiParameters } from 'viem';
import type { Hex } from '../types/hex.js';
import { castValues } from './cast.js';
import { reporting } from './faults.js';
import { parseTypes } from './parse.js';
import { isWord, type Shape, shapeOf } from './shape.js';
import type { InputList, ParametersOf, TypeList } from './values.js';

/** The parameter in the terms that viem's encoder knows, which lack `function`. A string is its bytes by then. */
export function viemParameter(shape: Shape): AbiParameter {
  if (shape.kind === 'tuple') return { type: 'tuple', components: shape.members.map(viemParameter) };
  if (shape.kind !== 'array') return { type: isWord(shape) ? shape.type.name : 'bytes' };
  const item = viemParameter(shape.item);
  return { ...item, type: `${item.type}[${shape.length ?? ''}]` };
}

export function encodeParameters(params: readonly AbiParameter[], values: unknown): Hex {
  return reporting('encode_error', (path) =>
    encodeAbiParameters(params.map(shapeOf).map(viemParameter), castValues(params, values, path)),
  );
}

/**
 * ABI-encodes values, as Solidity's `abi.encode` does. Each goes through its type's `cast`.
 *
 * @example
 * encode(['address', 'uint256[]'], [owner, [1n, 2n]]);
 */
export function encode<const Types extends TypeList>(types: Types, values: InputList<ParametersOf<Types>>): Hex {
  const params = reporting('encode_error', () => parseTypes(types));
  return encodeParameters(params, values);
}
