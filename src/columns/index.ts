export * from '../types/index.js';
export { address, bytes, column, hash, int, int256, uint, uint256 } from './builders.js';
export { evmChecks } from './checks.js';
export type { EvmColumnBuilder } from './drizzle-versions.js';
export { anyOf, param, placeholder, startsWith, sumOf, toHex } from './query.js';
