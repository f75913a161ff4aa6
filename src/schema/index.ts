export { migrate } from './migrate.js';
export { blocks, logs, tokenTransfers, transactions, undecodedLogs } from './tables.js';
