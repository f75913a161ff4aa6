export { decode, decodeWord } from './decode.js';
export { encode } from './encode.js';
export { keccak256, keccak256Text } from './keccak.js';
export { encodeTopic } from './topic.js';
export type { CanonicalValue } from './values.js';
