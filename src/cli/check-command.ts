import type { Command } from 'commander';
import { checkSchema } from '../testing/check-schema.js';
import { loadApp, type SchemaFlags, withSchemaFlags } from './app-schema.js';
import { withDatabase } from './database.js';
import { printResult } from './terminal.js';

export function addCheckCommand(program: Command): void {
  withSchemaFlags(program.command('check'))
    .description("compare the schema's EVM columns with the database; exits with 1 on a finding")
    .action(async (schema: string | undefined, flags: SchemaFlags) => {
      const { tables, database } = await loadApp(schema, flags);
      const findings = await withDatabase(database, (db) => checkSchema(db, tables));
      for (const { table, column, message } of findings) printResult(`${table}.${column}: ${message}`);
      if (findings.length) process.exitCode = 1;
      else printResult('No findings');
    });
}
