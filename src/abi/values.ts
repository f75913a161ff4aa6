// The TypeScript types of ABI values. Where a type string is not a literal, or is past reading, they are `unknown`.
import type { AbiParameter, ParseAbiParameter } from 'viem';
import type { Hex } from '../types/hex.js';

/** Hex in any spelling that `Bytes.cast` takes, or the bytes themselves. */
export type BytesInput = string | Uint8Array;
/** Whatever `Address.cast` takes. */
export type AddressInput = string | Uint8Array | bigint;
/** A `bigint`, a safe integer, or decimal or `0x` text. */
export type IntegerInput = bigint | number | string;

type Direction = 'in' | 'out';

type Primitive<Name, Way extends Direction> = Name extends 'address'
  ? { in: AddressInput; out: Hex }[Way]
  : Name extends 'bool'
    ? boolean
    : Name extends 'string'
      ? string
      : Name extends `bytes${number | ''}` | 'function'
        ? { in: BytesInput; out: Hex }[Way]
        : Name extends `${'u' | ''}int${number | ''}`
          ? { in: IntegerInput; out: bigint }[Way]
          : unknown;

/** Past 32 elements a tuple type helps nobody, and slows the checker. */
type Repeat<Item, Length, Built extends unknown[] = []> = `${Built['length']}` extends Length
  ? Built
  : Built['length'] extends 32
    ? Item[]
    : Repeat<Item, Length, [...Built, Item]>;

type Dimensions<Item, Suffix, Way extends Direction> = Suffix extends `[${infer Length}]${infer Rest}`
  ? Dimensions<Way extends 'in' ? readonly Item[] : Length extends '' ? Item[] : Repeat<Item, Length>, Rest, Way>
  : Item;

type List<Params, Way extends Direction> = { -readonly [Index in keyof Params]: Value<Params[Index], Way> };

/** Whether every parameter has a name, so that an object can hold their values. */
export type AllNamed<Params extends readonly unknown[]> = [Params[number]] extends [{ readonly name: infer Name }]
  ? '' extends Name
    ? false
    : true
  : false;

type Fields<Params extends readonly unknown[], Way extends Direction> = {
  [Param in Params[number] as Param extends { readonly name: infer Name extends string } ? Name : never]: Value<
    Param,
    Way
  >;
} & {};

type Tuple<Params extends readonly unknown[], Way extends Direction> = number extends Params['length']
  ? unknown
  : AllNamed<Params> extends true
    ? Fields<Params, Way> | (Way extends 'in' ? Readonly<List<Params, Way>> : never)
    : Way extends 'in'
      ? Readonly<List<Params, Way>>
      : List<Params, Way>;

type Element<Param, Name, Way extends Direction> = Name extends 'tuple'
  ? Param extends { readonly components: infer Components extends readonly unknown[] }
    ? Tuple<Components, Way>
    : unknown
  : Primitive<Name, Way>;

type Value<Param, Way extends Direction> = Param extends { readonly type: infer Type }
  ? Type extends `${infer Name}[${infer Suffix}`
    ? Dimensions<Element<Param, Name, Way>, `[${Suffix}`, Way>
    : Element<Param, Type, Way>
  : unknown;

/**
 * The canonical value of an ABI parameter: what decoding gives, and what a column holds.
 *
 * @example
 * type Amounts = CanonicalValue<{ type: 'uint8[]' }>; // bigint[]
 */
export type CanonicalValue<P extends AbiParameter> = Value<P, 'out'>;

/** What encoding takes for an ABI parameter. */
export type InputValue<P> = Value<P, 'in'>;

export type CanonicalList<Params> = Params extends readonly unknown[] ? List<Params, 'out'> : unknown[];
export type InputList<Params> = Params extends readonly unknown[] ? Readonly<List<Params, 'in'>> : readonly unknown[];

/** An object when all parameters have names, else an array. */
export type CanonicalGroup<Params extends readonly unknown[]> = Tuple<Params, 'out'>;

/** A type string such as `'uint256[]'` or `'(address to, uint256 amount)'`, or a parameter from a JSON ABI. */
export type TypeInput = string | AbiParameter;

/** A list of types, or one string that holds them: `'(uint256,bool)'`. */
export type TypeList = string | readonly TypeInput[];

type OrLoose<Param> = [Param] extends [never] ? AbiParameter : Param extends AbiParameter ? Param : AbiParameter;

export type ParameterOf<Type> = Type extends string
  ? string extends Type
    ? AbiParameter
    : OrLoose<ParseAbiParameter<Type>>
  : OrLoose<Type>;

type Members<Param> = Param extends { readonly type: 'tuple'; readonly components: infer Components }
  ? Components
  : readonly AbiParameter[];

type Unwrapped<Params> = Params extends readonly [
  { readonly type: 'tuple'; readonly name?: undefined; readonly components: infer Components },
]
  ? Components
  : Params;

export type ParametersOf<Types> = Types extends '' | '()'
  ? []
  : Types extends string
    ? string extends Types
      ? readonly AbiParameter[]
      : Unwrapped<Members<ParameterOf<`(${Types})`>>>
    : { [Index in keyof Types]: ParameterOf<Types[Index]> };
