// `drizzle-evm/pg`: bulk loads (copy/), bulk reads (stream/), and changing existing columns (adopt/).
export type { Database } from '../drivers/database.js';
export * from './adopt/index.js';
export { evmClient, exactNumbers } from './clients.js';
export { type CopyOptions, copyInto } from './copy/copy-into.js';
export { type StreamOptions, streamRows } from './stream/stream-rows.js';
