// A function call's data, and its response.
import type { AbiFunction, AbiParameter, ParseAbiItem } from 'viem';
import { EvmError } from '../types/errors.js';
import type { Hex } from '../types/hex.js';
import { decodeParameters } from './decode.js';
import { encodeParameters } from './encode.js';
import { reporting } from './faults.js';
import { keccak256Text } from './keccak.js';
import { parseItem, parseTypes, signatureOf } from './parse.js';
import { castData } from './raw-input.js';
import type { BytesInput, CanonicalList, InputList, ParametersOf, TypeList } from './values.js';

type OrAnyFunction<Item> = [Item] extends [never] ? AbiFunction : Item extends AbiFunction ? Item : AbiFunction;

export type FunctionOf<Source> = Source extends `${string}(${string}`
  ? OrAnyFunction<ParseAbiItem<Source extends `function ${string}` ? Source : `function ${Source}`>>
  : OrAnyFunction<Source>;

type Arguments<Inputs> = readonly [] extends InputList<Inputs> ? [args?: InputList<Inputs>] : [args: InputList<Inputs>];

type ResponseOf<Source> = Source extends AbiFunction | `${string} returns${string}`
  ? FunctionOf<Source>['outputs']
  : ParametersOf<Source>;

/** The four bytes that name a function or a custom error. */
export function selectorOf(item: Parameters<typeof signatureOf>[0]): Hex {
  return keccak256Text(signatureOf(item)).slice(0, 10) as Hex;
}

export function callData(item: AbiFunction, args: unknown): Hex {
  const encoded = encodeParameters(item.inputs, args ?? []);
  return `${selectorOf(item)}${encoded.slice(2)}`;
}

export function responseValues(outputs: readonly AbiParameter[], data: BytesInput): unknown[] {
  const hex = castData(data);
  if (hex !== '0x' || outputs.length === 0) return decodeParameters(outputs, hex);
  const guess = 'Is there a contract with this function at that address, on this chain and at that block?';
  throw new EvmError('decode_error', `expected a response, got no data (0x). ${guess}`);
}

/**
 * The data of a call: the function's selector, then its arguments.
 *
 * @example
 * encodeCall('balanceOf(address)', [owner]); // '0x70a08231…'
 */
export function encodeCall<const Source extends string | AbiFunction>(
  signature: Source,
  ...[args]: Arguments<FunctionOf<Source>['inputs']>
): Hex {
  const item = reporting('encode_error', () => parseItem('function', signature));
  return callData(item, args);
}

/**
 * The list of values that a call returned. Takes their types, or the function with its `returns`.
 *
 * @example
 * const [amount, active] = decodeResponse('(uint256,bool)', data);
 */
export function decodeResponse<const Source extends TypeList | AbiFunction>(
  types: Source,
  data: BytesInput,
): CanonicalList<ResponseOf<Source>> {
  const isFunction =
    typeof types === 'string' ? /\sreturns\b/.test(types) : (types as AbiFunction | undefined)?.type === 'function';
  const outputs = reporting('decode_error', () =>
    isFunction ? (parseItem('function', types).outputs ?? []) : parseTypes(types as TypeList),
  );
  return responseValues(outputs, data) as CanonicalList<ResponseOf<Source>>;
}
