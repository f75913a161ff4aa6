// What waiting for a receipt and listening for events share: pauses, and knowing which failures will pass.
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { type Connection, castDelay, closedSignal, RpcError } from './rpc.js';

const DEFAULT_INTERVAL = 1000;

export function castInterval(input: unknown): number {
  return castDelay('pollInterval', input ?? DEFAULT_INTERVAL);
}

export function castSignal(input: unknown): AbortSignal | undefined {
  if (input === undefined || input instanceof AbortSignal) return input;
  throw new EvmError('invalid_argument', `expected an AbortSignal as signal, got ${describe(input)}`);
}

/** Keeps the parts of a joined signal alive. Node 20 does not, so an `AbortSignal.timeout` among them never fires. */
const parts = new WeakMap<AbortSignal, unknown>();

/** Aborted when the chain is closed, or when any of the signals is. */
export function stopSignal(chain: Connection, ...signals: (AbortSignal | undefined)[]): AbortSignal {
  const joined = AbortSignal.any([closedSignal(chain), ...signals.filter((signal) => signal !== undefined)]);
  parts.set(joined, signals);
  return joined;
}

/** Resolves after the delay, or as soon as the signal is aborted. */
export function pause(delay: number, stop: AbortSignal): Promise<void> {
  if (stop.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      stop.removeEventListener('abort', wake);
      resolve();
    };
    const timer = setTimeout(wake, delay);
    stop.addEventListener('abort', wake);
  });
}

/** Whether the node is away or busy, as opposed to refusing this request. */
export function isOutage(error: unknown): error is RpcError {
  if (!(error instanceof RpcError)) return false;
  const { kind, httpStatus = 0, rpcCode, nodeMessage } = error;
  if (kind === 'network' || kind === 'timeout' || httpStatus === 429 || rpcCode === 429) return true;
  if (kind === 'http') return httpStatus === 408 || httpStatus >= 500;
  return /rate.?limit|too many requests|request (rate|limit|count)/i.test(nodeMessage);
}

/** The longest `Retry-After` that is honoured, and the longest back-off. */
const MAX_RETRY_AFTER = 600_000;
const MAX_BACKOFF = 30_000;

export function retryDelay(error: unknown, interval: number, failures: number): number {
  const asked = error instanceof RpcError ? (error.retryAfterMs ?? 0) : 0;
  return Math.max(interval, Math.min(asked, MAX_RETRY_AFTER), Math.min(interval * 2 ** (failures - 1), MAX_BACKOFF));
}
