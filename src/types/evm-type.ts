import { codecOf } from './codec.js';
import { attempt, type Result } from './result.js';

/**
 * What a type must bring of its own; `defineType` adds the rest.
 *
 * @example
 * const definition: TypeDefinition<bigint, string> = { ...Uint256, name: 'wei' };
 */
export interface TypeDefinition<Value, Stored> {
  /** Such as `'address'`, `'bytes32'` or `'uint256'`. */
  readonly name: string;
  /** Such as `'bytea'` or `'numeric(78, 0)'`. */
  readonly sqlType: string;
  /** The exact width in bytes of a `bytea` type that has one. `evmChecks` holds the column to it. */
  readonly size?: number | undefined;
  /** The bounds, inclusive, of a type stored as an integer. `evmChecks` holds the column to them. */
  readonly range?: { readonly min: bigint; readonly max: bigint } | undefined;
  /** Outside world to canonical value. Throws an `EvmError` for anything but an unambiguous spelling. */
  cast(input: unknown): Value;
  /** Value to database. Validates, as `cast` does. */
  dump(value: NoInfer<Value>): Stored;
  /** Database to canonical value. Checks width and range. */
  load(stored: unknown): Value;
  /** A form that survives `JSON.stringify`, and that `cast` reads back. */
  toJson(value: NoInfer<Value>): string | boolean;
}

/**
 * An EVM value's one form in JavaScript, its one form in Postgres, and the ways between them.
 *
 * @example
 * const castAll = <Value>(type: EvmType<Value>, inputs: unknown[]) => inputs.map(type.cast);
 */
export interface EvmType<Value = unknown, Stored = unknown> extends TypeDefinition<Value, Stored> {
  /** `cast`, with a `Result` in place of an exception. */
  safeCast(input: unknown): Result<Value>;
  /** Whether both are the same value, in any spelling. False if either is invalid. */
  equal(a: unknown, b: unknown): boolean;
  /** The Standard Schema and Standard JSON Schema interfaces, version 1. The latter describes what `toJson` gives. */
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (
      input: unknown,
    ) => { readonly value: Value; readonly issues?: undefined } | { readonly issues: readonly { message: string }[] };
    readonly types?: { readonly input: unknown; readonly output: Value } | undefined;
    readonly jsonSchema: Readonly<Record<'input' | 'output', (options?: object) => Record<string, unknown>>>;
  };
}

/** It uses only keywords that every draft, and OpenAPI 3.0, read alike. */
export function jsonSchemaOf(type: TypeDefinition<unknown, unknown>): Record<string, unknown> {
  return { ...(codecOf(type).json ?? { anyOf: [{ type: 'string' }, { type: 'boolean' }] }) };
}

/**
 * Makes a type of your own, for `column(type)`. Two values are equal when their JSON forms are.
 *
 * @example
 * const Percent = defineType({ ...uintType(8), name: 'percent', cast: castPercent, dump: (v) => String(castPercent(v)) });
 */
export function defineType<Value, Stored>(definition: TypeDefinition<Value, Stored>): EvmType<Value, Stored> {
  const { name, sqlType, size, range, cast, dump, load, toJson } = definition;
  const safeCast = (input: unknown): Result<Value> => attempt(() => cast(input));
  return {
    name,
    sqlType,
    size,
    range,
    cast,
    safeCast,
    dump,
    load,
    toJson,
    equal(a: unknown, b: unknown): boolean {
      const left = safeCast(a);
      const right = safeCast(b);
      return left.ok && right.ok && (left.value === right.value || toJson(left.value) === toJson(right.value));
    },
    '~standard': {
      version: 1,
      vendor: 'drizzle-evm',
      jsonSchema: { input: () => jsonSchemaOf(definition), output: () => jsonSchemaOf(definition) },
      validate(input: unknown) {
        const result = safeCast(input);
        return result.ok ? { value: result.value } : { issues: [{ message: result.error.message }] };
      },
    },
  };
}
