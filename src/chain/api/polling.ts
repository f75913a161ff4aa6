// What waiting for a receipt and listening for events share: pauses, and the signals that end them.
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { type Connection, castDelay, closedSignal } from '../transport/connection.js';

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
