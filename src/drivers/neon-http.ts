import type { Driver } from './driver.js';

/** One request a statement, with no way to have it described first. Neon over WebSocket is `pg`. */
export const neonHttp: Driver = {
  name: 'Neon over HTTP',
  sessions: ['NeonHttpSession'],
  lacksTransactions: true,
  isClient: (client) => typeof client === 'function' && 'transaction' in client,
};
