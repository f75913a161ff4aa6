// The one way to viem's code, which is an optional peer. Other files import only its types.
import { EvmError } from '../types/errors.js';
import { requireViem } from './require-viem.cjs';

interface Viem {
  readonly core: typeof import('viem');
  readonly accounts: typeof import('viem/accounts');
  readonly utils: typeof import('viem/utils');
}

function load(): Viem {
  try {
    return requireViem();
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    if (code !== 'MODULE_NOT_FOUND' || !message.includes("'viem'")) throw cause;
    const need = 'ABI coding, node access and signing need the package viem';
    throw new EvmError('missing_dependency', `${need}. Run: npm install viem`, { cause });
  }
}

const loaded: Viem = load();

export const viem: Viem['core'] = loaded.core;
export const viemAccounts: Viem['accounts'] = loaded.accounts;
export const viemUtils: Viem['utils'] = loaded.utils;
