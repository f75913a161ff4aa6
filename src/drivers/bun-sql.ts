import type { Driver } from './driver.js';

interface BunClient {
  readonly options?: { readonly max?: number };
  /** Only a reserved connection has it. */
  readonly release?: unknown;
}

/** Bun's SQL binds parameters in native code, and does not tell their types. */
export const bunSql: Driver<BunClient> = {
  name: "Bun's SQL",
  sessions: ['BunSQLSession'],
  encodesJsonText: true,
  isClient: (client) => typeof client === 'function' && 'beginDistributed' in client,
  isOneConnection: (client) => typeof client.release === 'function',
  maxConnections: (client) => client.options?.max,
};
