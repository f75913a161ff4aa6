// Reached only from the modules that scripts/fit-runtimes.mjs writes.
import { EvmError } from '../types/errors.js';

/** What to throw when `require` of viem, an optional peer, has failed. */
export function explainMissingViem(cause: unknown): unknown {
  const { code, message } = cause as { readonly code?: string; readonly message: string };
  if (code !== 'MODULE_NOT_FOUND' || !/^Cannot find \w+ ['"]viem\b/.test(message)) return cause;
  const need = 'ABI coding, node access and signing need the package viem';
  return new EvmError('missing_dependency', `${need}. Run: npm install viem`, { cause });
}
