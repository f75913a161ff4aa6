import type { Driver } from './driver.js';

/** Its client is a function of the user's, of which nothing is known. */
export const pgProxy: Driver = { name: 'pg-proxy', sessions: ['PgRemoteSession'], lacksTransactions: true };
