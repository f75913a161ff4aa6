// The column builders, their CHECKs, the query functions, and rows at an app's edge. Start with builders.ts.
export type { EvmColumnBuilder } from '../drizzle/column-builder.js';
export * from '../types/index.js';
export { address, bytes, column, hash, int, int256, uint, uint256 } from './builders.js';
export { evmChecks } from './checks.js';
export { type ArrayAggOptions, arrayAgg, type SumOptions, sumOf } from './query/aggregates.js';
export { anyOf, startsWith } from './query/conditions.js';
export { fromHex, toHex } from './query/hex.js';
export { param, placeholder } from './query/parameters.js';
export { type CastRowOptions, castRow } from './rows/cast-row.js';
export { type JsonRow, toJsonRow } from './rows/json-row.js';
