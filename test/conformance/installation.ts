// A user's project: the built package, with one version of Drizzle and its kit beside it.
import { join } from 'node:path';
import { ROOT } from '../support/processes.js';
import { makeProject } from '../support/project.js';
import { toolsProject } from '../support/tools.js';

export const DRIZZLES = [
  { version: '0.45', v1: false, modules: join(ROOT, 'node_modules') },
  { version: '1.0', v1: true, modules: join(ROOT, 'test/drizzle-v1/node_modules') },
];

const OLDEST_PEERS = { pg: 'pg-8.13', viem: 'viem-2.30', '@electric-sql/pglite': 'pglite-0.3' };

/** The oldest versions that the peer ranges allow. They are in test/tools, and so for wide tests. */
export const LOWER_BOUNDS = [
  {
    version: '0.41',
    v1: false,
    aliases: { ...OLDEST_PEERS, 'drizzle-orm': 'drizzle-orm-0.41', 'drizzle-kit': 'drizzle-kit-0.30' },
  },
  {
    version: '1.0.0-rc.1',
    v1: true,
    aliases: { ...OLDEST_PEERS, 'drizzle-orm': 'drizzle-orm-1.0.0-rc.1', 'drizzle-kit': 'drizzle-kit-1.0.0-rc.1' },
  },
];

/** Makes the project, for the file or `describe` block. What `drizzle` does not name comes from the checkout. */
export function install(drizzle) {
  if (drizzle.aliases) return { ...drizzle, ...toolsProject(drizzle.aliases) };
  const links = Object.fromEntries(['drizzle-orm', 'drizzle-kit'].map((name) => [name, join(drizzle.modules, name)]));
  return { ...drizzle, ...makeProject(join(ROOT, '.scratch'), { links }) };
}
