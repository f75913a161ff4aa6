import type { Driver } from './driver.js';

/** Drizzle 1.0's own driver keeps the types of parameters to itself. */
export const drizzlePostgres: Driver = {
  name: 'drizzle-orm/postgres',
  sessions: ['PostgresSession'],
  isClient: (client) => 'bulkInsert' in client && !('session' in client),
};
