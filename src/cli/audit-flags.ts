// The arguments and flags that `audit` and `convert` share.
import { type Command, InvalidArgumentError } from 'commander';
import { type DatabaseFlags, databaseOption } from './database.js';

export interface ColumnFlags extends DatabaseFlags {
  readonly as: string;
  readonly schema?: string;
  readonly examples?: number;
}

export function parseCount(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected a whole number.');
}

export function withColumnFlags(command: Command): Command {
  return command
    .argument('<table>', 'its name in the database, or schema.table')
    .argument('<column>', 'its name in the database')
    .requiredOption('--as <type>', 'address, hash, or a Solidity type such as uint256 or bytes4')
    .option('--schema <name>', "the table's schema (default: the search path)")
    .option('--examples <count>', 'the most example rows for each finding (default: 5)', parseCount)
    .addOption(databaseOption());
}
