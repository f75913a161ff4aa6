import { Address, type AddressType } from './address.js';
import { Bool } from './bool.js';
import { Bytes, type BytesType, bytesType } from './bytes.js';
import { describe } from './describe.js';
import { EvmError } from './errors.js';
import type { EvmType } from './evm-type.js';
import { type IntegerType, intType, uintType } from './integer.js';
import { Text } from './text.js';

/**
 * The type that `solidityType` gives for a name.
 *
 * @example
 * const Fee: SolidityType<'uint24'> = solidityType('uint24');
 */
export type SolidityType<Name extends string> = Name extends 'address'
  ? AddressType
  : Name extends 'bool'
    ? EvmType<boolean, boolean>
    : Name extends 'string'
      ? EvmType<string, string>
      : Name extends `bytes${number | ''}`
        ? BytesType
        : Name extends `${'u' | ''}int${number | ''}`
          ? IntegerType
          : EvmType;

function find(name: string): EvmType | undefined {
  if (name === 'address') return Address;
  if (name === 'bool') return Bool;
  if (name === 'string') return Text;
  if (name === 'bytes') return Bytes;
  const [, kind, digits = '256'] = /^(bytes|uint|int)([1-9][0-9]{0,2})?$/.exec(name) ?? [];
  const width = Number(digits);
  if (kind === 'bytes') return width <= 32 ? bytesType(width) : undefined;
  if (kind === undefined || width > 256 || width % 8) return undefined;
  return kind === 'uint' ? uintType(width) : intType(width);
}

/**
 * Finds a primitive type by its Solidity name.
 *
 * @example
 * solidityType('uint96').sqlType; // 'numeric(29, 0)'
 */
export function solidityType<Name extends string>(name: Name): SolidityType<Name> {
  const type = typeof name === 'string' ? find(name) : undefined;
  if (type) return type as SolidityType<Name>;
  const names = 'address, bool, string, bytes, bytes1 to bytes32, uint8 to uint256 or int8 to int256';
  throw new EvmError('invalid_type', `expected a Solidity type (${names}), got ${describe(name)}`);
}
