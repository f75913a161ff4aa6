// Reads the fields of an options object or of a node's reply, and says which one is at fault.

import { describe } from '../../types/describe.js';
import { EvmError, locate } from '../../types/errors.js';
import { type IntegerType, uintType } from '../../types/integer.js';
import { castObject } from '../../types/option-names.js';

export type Cast<Value> = (input: unknown) => Value;
export type Fields = Readonly<Record<string, unknown>>;

/** Block numbers, nonces and amounts of gas. */
export const Uint64: IntegerType = /* @__PURE__ */ uintType(64);

export function field<Value>(name: string, cast: Cast<Value>, input: unknown): Value {
  try {
    return cast(input);
  } catch (error) {
    throw locate(error, name);
  }
}

export function orNull<Value>(cast: Cast<Value>): Cast<Value | null> {
  return (input) => (input === undefined || input === null ? null : cast(input));
}

export function listOf<Value>(cast: Cast<Value>): Cast<Value[]> {
  return (input) => {
    if (!Array.isArray(input)) throw new EvmError('invalid_type', `expected an array, got ${describe(input)}`);
    return Array.from(input, (item, index) => field(`item ${index}`, cast, item));
  };
}

export function castFlag(name: string, input: unknown): boolean {
  if (input === undefined || typeof input === 'boolean') return input === true;
  throw new EvmError('invalid_argument', `expected true or false as ${name}, got ${describe(input)}`);
}

/** A function that reads the object's fields, each through its cast. */
export function fieldsOf(input: unknown, what?: string): <Value>(name: string, cast: Cast<Value>) => Value {
  const object = castObject(input, what);
  return (name, cast) => field(name, cast, object[name]);
}
