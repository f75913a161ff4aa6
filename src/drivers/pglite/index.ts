// PGlite. client.ts binds a parameter once its type is known, and copy.ts loads.
import type { Driver } from '../driver.js';
import { convertPGlite, exactPGlite, type PGlite, statementClient } from './client.js';
import { type PGliteClient, pgliteCopy } from './copy.js';

export const pglite: Driver<PGlite> = {
  name: 'PGlite',
  sessions: ['PgliteSession'],
  packageName: '@electric-sql/pglite',
  queryMethod: 'query',
  takesSavepointStatements: true,
  isClient: (client) => 'parsers' in client,
  convert: convertPGlite,
  statementClient,
  exact: exactPGlite,
  maxConnections: () => 1,
  isDead: (client) => client.closed,
  copy: (client) => pgliteCopy(client as unknown as PGliteClient),
};
