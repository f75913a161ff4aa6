export { type EventTable, type EventTableOptions, eventTable } from './events/event-table.js';
export type { Source } from './events/source.js';
export type { SyncChange } from './on-change.js';
export { type SyncOptions, type SyncProgress, sync } from './sync.js';
