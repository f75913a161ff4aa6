// `drizzle-evm/indexer`. `sync` (sync.ts) fills event tables (events/) and block tables (block-tables/) through the
// engine (engine/), which keeps its place in cursors (cursor/). tables/ has what all kinds of table share. projections/
// derives tables from the rows. blocks/ and files/ fill the chain tables, for the command.
export { type BlockTable, blockTable } from './block-tables/block-table.js';
export { type EventTable, type EventTableOptions, eventTable } from './events/event-table.js';
export type { SyncChange } from './on-change.js';
export type { HandlerContext, Store } from './projections/handlers/types.js';
export { type Projection, type ProjectionBatch, type ProjectionEvent, projection } from './projections/projection.js';
export { clearResults } from './projections/read/clear-results.js';
export { replay } from './projections/replay/index.js';
export { retireProjection } from './projections/retire.js';
export { upsert } from './projections/upsert/index.js';
export type { Source } from './source.js';
export { type SyncStatus, syncStatus, waitForIndexed } from './status.js';
export { type SyncOptions, type SyncProgress, sync } from './sync.js';
