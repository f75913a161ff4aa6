// How coding errors are worded: their code, and the path of the value at fault.
import type { AbiParameter } from 'viem';
import { printable } from '../types/describe.js';
import { EvmError, type EvmErrorCode, toEvmError } from '../types/errors.js';

/** From a top-level value down through fields and elements. A walk pops it only on success, so it marks a failure. */
export type Path = (string | number)[];

export function rootOf(param: AbiParameter, index: number): string {
  return param.name || `values[${index}]`;
}

function spell(path: Path): string {
  const steps = path.map((step, index) => (typeof step === 'number' ? `[${step}]` : index ? `.${step}` : step));
  return printable(steps.join(''));
}

/** Runs `work`, and gives its failure this code and the path that it had reached. The first error is the cause. */
export function reporting<Value>(code: EvmErrorCode, work: (path: Path) => Value): Value {
  const path: Path = [];
  try {
    return work(path);
  } catch (error) {
    const fault = toEvmError(error);
    const message = path.length ? `${spell(path)}: ${fault.message}` : fault.message;
    const cause = fault.code === code ? fault.cause : fault;
    throw new EvmError(code, message, cause === undefined ? undefined : { cause });
  }
}

/** "1 byte", "2 bytes". */
export function count(amount: number | bigint, noun: string): string {
  return `${amount} ${noun}${Number(amount) === 1 ? '' : 's'}`;
}
