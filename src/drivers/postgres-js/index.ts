import type { Driver } from '../driver.js';
import type { Handle } from './client.js';
import { convertPostgresJs, exactPostgresJs } from './parsers.js';

export const postgresJs: Driver<Handle> = {
  name: 'postgres.js',
  sessions: ['PostgresJsSession'],
  isClient: (client) => (client as Partial<Handle>).options?.parsers !== undefined,
  convert: convertPostgresJs,
  exact: exactPostgresJs,
  isOneConnection: (client) => typeof client.release === 'function',
  maxConnections: (client) => client.options?.max,
};
