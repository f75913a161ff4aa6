import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/processes.js';

export const EXAMPLES = join(ROOT, 'examples/integrations');

/** Pastes an example into a user's project, and gives its path there. */
export const paste = (project, name) => project.write(name, readFileSync(join(EXAMPLES, name), 'utf8'));
