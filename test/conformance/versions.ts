import { join } from 'node:path';
import { TOOLS } from '../support/tools.js';
import { DRIZZLES } from './installation.js';

/** Each version of Drizzle in a project that sees the tools too, such as Neon's client. */
export const WITH_TOOLS = DRIZZLES.map((drizzle) => ({
  ...drizzle,
  parent: join(TOOLS, '.scratch'),
  copies: { 'drizzle-orm': join(drizzle.modules, 'drizzle-orm') },
  links: { 'drizzle-kit': join(drizzle.modules, 'drizzle-kit') },
}));
