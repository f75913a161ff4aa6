export type { Database } from '../drivers/database.js';
export * from './adopt/index.js';
export { type CopyOptions, copyInto } from './copy/copy-into.js';
export { exactNumbers } from './exact-numbers.js';
