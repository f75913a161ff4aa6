import { address, evmChecks } from 'drizzle-evm';
import { pgTable, text } from 'drizzle-orm/pg-core';

/** The app's own table: a name for an address. */
export const labels = pgTable('labels', { address: address().primaryKey(), name: text().notNull() }, (t) => [
  ...evmChecks(t),
]);
