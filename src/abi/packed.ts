// Solidity's `abi.encodePacked`, and its inverse for the types whose width is known.
import { type AbiParameter, encodePacked as pack } from 'viem';
import { EvmError } from '../types/errors.js';
import type { Hex } from '../types/hex.js';
import { castValues } from './cast.js';
import { decodeParameters, wordValue } from './decode.js';
import { viemParameter } from './encode.js';
import { count, type Path, reporting, rootOf } from './faults.js';
import { parseTypes } from './parse.js';
import { castData } from './raw-input.js';
import { isWord, type Shape, shapeOf, type WordShape } from './shape.js';
import type { BytesInput, CanonicalList, InputList, ParametersOf, TypeList } from './values.js';

/** Solidity packs values, and arrays of words or of static arrays. It has no packed form for anything else. */
function isPackable(shape: Shape): boolean {
  if (shape.kind === 'array') return !shape.item.dynamic && isPackable(shape.item);
  return shape.kind !== 'tuple';
}

function packableShape(param: AbiParameter, index: number, path: Path): Shape {
  const shape = shapeOf(param);
  if (isPackable(shape)) return shape;
  path.push(rootOf(param, index));
  throw new EvmError('invalid_type', `${shape.signature} has no packed form`);
}

/**
 * Packs values without padding, as Solidity's `abi.encodePacked` does. The elements of an array keep theirs.
 *
 * @example
 * encodePacked(['int8', 'string'], [-1n, 'hi']); // '0xff6869'
 */
export function encodePacked<const Types extends TypeList>(types: Types, values: InputList<ParametersOf<Types>>): Hex {
  return reporting('encode_error', (path) => {
    const params = parseTypes(types);
    const names = params.map((param, index) => viemParameter(packableShape(param, index, path)).type);
    return pack(names, castValues(params, values, path));
  });
}

function unpackWord(shape: WordShape, digits: string): unknown {
  if (shape.kind === 'fixedBytes') return `0x${digits}`;
  const negative = shape.kind === 'int' && digits >= '8';
  return wordValue(shape, digits.padStart(64, negative ? 'f' : '0'));
}

/**
 * Reads packed values of fixed width from the start of the data. `rest` is what follows them.
 *
 * @example
 * decodePacked(['uint8', 'int8'], '0x6481ff'); // { values: [100n, -127n], rest: '0xff' }
 */
export function decodePacked<const Types extends TypeList>(
  types: Types,
  data: BytesInput,
): { values: CanonicalList<ParametersOf<Types>>; rest: Hex } {
  let rest = castData(data).slice(2);
  const params = reporting('decode_error', () => parseTypes(types));
  const values = params.map((param, index) => {
    const name = rootOf(param, index);
    const { shape, digits } = reporting('decode_error', (path) => {
      const shape = packableShape(param, index, path);
      path.push(name);
      if (shape.dynamic) {
        throw new EvmError('decode_error', `${shape.signature} has no fixed width. Leave it out, and read \`rest\``);
      }
      const size = isWord(shape) ? shape.size : shape.head;
      if (rest.length >= 2 * size) return { shape, digits: rest.slice(0, 2 * size) };
      const left = `${count(rest.length / 2, 'byte')} left`;
      throw new EvmError('decode_error', `the data is too short: ${shape.signature} takes ${size}, with ${left}`);
    });
    rest = rest.slice(digits.length);
    if (!isWord(shape)) return decodeParameters([{ ...param, name }], `0x${digits}`)[0];
    return reporting('decode_error', (path) => {
      path.push(name);
      return unpackWord(shape, digits);
    });
  });
  return { values: values as CanonicalList<ParametersOf<Types>>, rest: `0x${rest}` };
}
