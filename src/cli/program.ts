import { createRequire } from 'node:module';
import { Command } from 'commander';
import { printNotice } from './terminal.js';

export function createProgram(): Command {
  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
  const program = new Command('drizzle-evm')
    .description('Ethereum values in Postgres')
    .version(version)
    .configureOutput({ outputError: (text) => printNotice(text.trimEnd()) });
  return program;
}
