// The column builders, their CHECKs, the query functions, and rows at an app's edge. Start with builders.ts.
export type { EvmColumnBuilder } from '../drizzle/column-builder.js';
export * from '../types/index.js';
export { address, bytes, column, hash, int, int256, uint, uint256 } from './builders.js';
export { evmChecks } from './checks.js';
export { anyOf, fromHex, param, placeholder, type SumOptions, startsWith, sumOf, toHex } from './query.js';
export { type CastRowOptions, castRow } from './rows/cast-row.js';
export { type JsonRow, toJsonRow } from './rows/json-row.js';
