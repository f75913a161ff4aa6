import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pageProgram } from '../../support/doc-examples.js';
import { ROOT } from '../../support/processes.js';

export const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith('.md'))
  .map((path) => ({ path, markdown: readFileSync(join(ROOT, path), 'utf8') }));
export const programs = pages
  .map((page) => ({ ...page, program: pageProgram(page.markdown) }))
  .filter((page) => page.program);
