// Compiles a Solidity file with solc, for the demo and the tests.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Abi } from 'viem';

export interface Compiled {
  readonly abi: Abi;
  readonly bytecode: `0x${string}`;
}

interface SolcOutput {
  errors?: { severity: string; formattedMessage: string }[];
  contracts: Record<string, Record<string, { abi: Abi; evm: { bytecode: { object: string } } }>>;
}

const require = createRequire(import.meta.url);
const CACHE = fileURLToPath(new URL('../node_modules/.cache/solc/', import.meta.url));

/** solc's standard JSON output. Cached by input, because loading the compiler takes seconds. */
export function solcOutput(file: URL): SolcOutput {
  const input = JSON.stringify({
    language: 'Solidity',
    sources: { [basename(file.pathname)]: { content: readFileSync(file, 'utf8') } },
    settings: { evmVersion: 'cancun', outputSelection: { '*': { '*': ['abi', 'evm.bytecode.object'] } } },
  });
  const cached =
    CACHE +
    createHash('sha256')
      .update(require('solc/package.json').version + input)
      .digest('hex');
  if (!existsSync(cached)) {
    mkdirSync(CACHE, { recursive: true });
    writeFileSync(`${cached}.${process.pid}`, require('solc').compile(input));
    renameSync(`${cached}.${process.pid}`, cached);
  }
  const output: SolcOutput = JSON.parse(readFileSync(cached, 'utf8'));
  const failure = output.errors?.find(({ severity }) => severity === 'error');
  if (failure) throw new Error(failure.formattedMessage);
  return output;
}

export function compile(file: URL, contract: string): Compiled {
  const found = solcOutput(file).contracts[basename(file.pathname)]?.[contract];
  if (!found) throw new Error(`${file.pathname} has no contract ${contract}`);
  return { abi: found.abi, bytecode: `0x${found.evm.bytecode.object}` };
}
