// `drizzle-evm/schema`: the chain tables (tables.ts), and `migrate`, which creates the schema `evm`.
export { migrate } from './migrate.js';
export { blocks, logs, tokenTransfers, transactions, undecodedLogs } from './tables.js';
