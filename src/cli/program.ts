import { createRequire } from 'node:module';
import { Command } from 'commander';
import { addAuditCommand } from './audit-command.js';
import { addConvertCommand } from './convert-command.js';
import { addIndexCommand } from './index-command.js';
import { addLookupCommand } from './lookup-command.js';
import { printNotice } from './terminal.js';

export function createProgram(): Command {
  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
  const program = new Command('drizzle-evm')
    .description('Ethereum values in Postgres')
    .version(version)
    .configureOutput({ outputError: (text) => printNotice(text.trimEnd()) });
  addIndexCommand(program);
  addLookupCommand(program);
  addAuditCommand(program);
  addConvertCommand(program);
  return program;
}
