// `drizzle-evm/types`: each EVM value's cast, dump, load and equal, with no Drizzle. Start at evm-type.ts, then address.ts.
export { Address, type AddressOptions, type AddressType, addressType } from './address.js';
export { Bool } from './bool.js';
export { Bytes, type BytesType, bytesType, Hash } from './bytes.js';
export { EvmError, type EvmErrorCode, type FieldIssue } from './errors.js';
export { defineType, type EvmType, type TypeDefinition } from './evm-type.js';
export type { Hex } from './hex.js';
export { Int256, type IntegerType, intType, Uint256, uintType } from './integer.js';
export { attempt, type Result } from './result.js';
export { type SolidityType, solidityType } from './solidity-type.js';
