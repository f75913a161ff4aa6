// postgres.js 3 and 4. late-query.ts binds a parameter once its type is known.
import type { Driver } from '../driver.js';
import { convertPostgresJs, statementClient } from './client.js';
import type { Handle } from './late-query.js';
import { exactPostgresJs } from './parsers.js';
import { identify, watchEnd } from './transaction.js';

export const postgresJs: Driver<Handle> = {
  name: 'postgres.js',
  sessions: ['PostgresJsSession'],
  packageName: 'postgres',
  queryMethod: 'unsafe',
  identify,
  watchEnd,
  isClient: (client) => (client as Partial<Handle>).options?.parsers !== undefined,
  convert: (client) => convertPostgresJs(client),
  statementClient,
  // Version 3 declares bytes as `bytea`. The server compares no text with that, but it would cast it for a text column.
  // Version 4 declares no type, and has every such statement described in any case.
  provesBytea: (_, text, client) => !client.batch && !/\b(insert|update|merge)\b/i.test(text),
  exact: exactPostgresJs,
  isOneConnection: (client) => typeof client.release === 'function',
  maxConnections: (client) => client.options?.max,
};
