export { address, bytes, column, hash, int, int256, uint, uint256 } from './columns/builders.js';
export { type CastRowOptions, castRow } from './columns/cast-row.js';
export { evmChecks } from './columns/checks.js';
export { type JsonRow, toJsonRow } from './columns/json-row.js';
export { anyOf, fromHex, param, placeholder, type SumOptions, startsWith, sumOf, toHex } from './columns/query.js';
export type { EvmColumnBuilder } from './drizzle/column.js';
export * from './types/index.js';
export { withEvm } from './with-evm/with-evm.js';
