// Takes the place of `viem/node` in a bundle for browsers or Workers, by the `imports` of package.json.
import { EvmError } from '../../types/errors.js';

export function ipc(): never {
  throw new EvmError('invalid_argument', 'An IPC path cannot be opened in this runtime. Use an http(s) or ws(s) URL');
}

export { ipc as getIpcRpcClient };
