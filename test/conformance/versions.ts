import { join } from 'node:path';
import { ROOT } from '../support/processes.js';
import { TOOLS } from '../support/tools.js';
import { DRIZZLES } from './installation.js';

/** Each version of Drizzle in a project that sees the tools too, such as Neon's client. */
export const WITH_TOOLS = DRIZZLES.map((drizzle) => ({
  ...drizzle,
  parent: join(TOOLS, '.scratch'),
  copies: { 'drizzle-orm': join(drizzle.modules, 'drizzle-orm') },
  // Prisma brings postgres.js 3 among the tools.
  links: { 'drizzle-kit': join(drizzle.modules, 'drizzle-kit'), postgres: join(ROOT, 'node_modules/postgres') },
}));
