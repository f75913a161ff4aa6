// `drizzle-evm/abi`: ABI coding in canonical values. shape.ts lays out a type, which encode.ts and decode.ts walk.
export { loadAbi, loadBytecode } from './artifact.js';
export { decodeResponse, encodeCall } from './call.js';
export { decode, decodeWord } from './decode.js';
export { encode } from './encode.js';
export { keccak256, keccak256Text } from './keccak.js';
export { decodePacked, encodePacked } from './packed.js';
export { type BlockTag, encodeQuantity } from './quantity.js';
export { encodeTopic } from './topic.js';
export type { CanonicalValue } from './values.js';
