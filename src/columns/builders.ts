import type { EvmColumnBuilder } from '../drizzle/column-builder.js';
import { Address, type AddressOptions, addressType } from '../types/address.js';
import { Bytes, bytesType, Hash } from '../types/bytes.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import type { TypeDefinition } from '../types/evm-type.js';
import type { Hex } from '../types/hex.js';
import { Int256, intType, Uint256, uintType } from '../types/integer.js';
import { refuseNearMisses } from '../types/option-names.js';
import { type Storage, withStorage } from '../types/storage.js';
import { builderFor } from './driver-values.js';

/** Called like Drizzle's `uuid`: with or without the column's name. */
interface Plain<Value> {
  (): EvmColumnBuilder<'', Value>;
  <Name extends string>(name: Name): EvmColumnBuilder<Name, Value>;
}

/** Called like Drizzle's `varchar`: the name and the options are both optional. */
interface WithOptions<Value, Options> {
  (options?: Options): EvmColumnBuilder<'', Value>;
  <Name extends string>(name: Name, options?: Options): EvmColumnBuilder<Name, Value>;
}

/** Called like Drizzle's `bigint`: the options are required. */
interface WithRequired<Value, Options> {
  (options: Options): EvmColumnBuilder<'', Value>;
  <Name extends string>(name: Name, options: Options): EvmColumnBuilder<Name, Value>;
}

interface StorageOption<Allowed extends Storage = 'bytea' | 'text'> {
  /** `'bytea'`, the default; `'text'` for lower-case `0x` text; or, for an address, `'checksummed'` text. */
  readonly storage?: Allowed | undefined;
}

/** A misspelt `storage` would declare `bytea` over a text column. */
function stored<Value>(type: TypeDefinition<Value, unknown>, options: unknown): TypeDefinition<Value, unknown> {
  if (typeof options !== 'object' || options === null) return type;
  refuseNearMisses(`a column of ${type.name}`, options, { storage: 'store storeAs storedAs' });
  const { storage } = options as StorageOption<Storage>;
  return storage === undefined ? type : withStorage(type, storage);
}

function builderOf<Value, Options>(
  choose: (options: Options | undefined) => TypeDefinition<Value, unknown>,
): WithOptions<Value, Options> {
  return ((first?: string | Options, second?: Options): EvmColumnBuilder<string, Value> => {
    const [name, options] = typeof first === 'string' ? [first, second] : ['', first ?? second];
    return builderFor(name, stored(choose(options), options));
  }) as WithOptions<Value, Options>;
}

/**
 * An address: 20 bytes of `bytea`, read as its EIP-55 string.
 *
 * @example
 * pgTable('payments', { payer: address().notNull(), signers: address({ case: 'lower' }).array() });
 * pgTable('wallets', { owner: address({ storage: 'checksummed' }) }); // over a text column
 */
export const address: WithOptions<Hex, AddressOptions & StorageOption<Storage>> = builderOf(
  (options?: AddressOptions) => (options ? addressType(options) : Address),
);

/**
 * A hash: 32 bytes of `bytea`, read as lower-case hex.
 *
 * @example
 * pgTable('payments', { tx: hash('tx_hash').primaryKey() });
 */
export const hash: WithOptions<Hex, StorageOption> = builderOf(() => Hash);

/**
 * Bytes, of one size or of any, read as lower-case hex.
 *
 * @example
 * pgTable('calls', { selector: bytes({ size: 4 }), input: bytes() });
 */
export const bytes: WithOptions<Hex, { readonly size?: number | undefined } & StorageOption> = builderOf(
  (options?: { readonly size?: number | undefined }) => (options?.size === undefined ? Bytes : bytesType(options.size)),
);

/**
 * A `uint256`: `numeric(78, 0)`, read as a `bigint`.
 *
 * @example
 * pgTable('payments', { amount: uint256().notNull().default(0n) });
 */
export const uint256: Plain<bigint> = builderOf(() => Uint256);

/**
 * An `int256`: `numeric(77, 0)`, read as a `bigint`.
 *
 * @example
 * pgTable('swaps', { amount0: int256().notNull() });
 */
export const int256: Plain<bigint> = builderOf(() => Int256);

interface Bits {
  readonly bits: number;
}

/**
 * A `uintN`, in the narrowest Postgres type that holds it, read as a `bigint`.
 *
 * @example
 * pgTable('pools', { fee: uint({ bits: 24 }) });
 */
export const uint: WithRequired<bigint, Bits> = builderOf((options?: Bits) => uintType(options?.bits as number));

/**
 * An `intN`, in the narrowest Postgres type that holds it, read as a `bigint`.
 *
 * @example
 * pgTable('pools', { tick: int({ bits: 24 }) });
 */
export const int: WithRequired<bigint, Bits> = builderOf((options?: Bits) => intType(options?.bits as number));

const ALIASES = new Map([
  ['int2', 'smallint'],
  ['int', 'integer'],
  ['int4', 'integer'],
  ['int8', 'bigint'],
  ['decimal', 'numeric'],
  ['bool', 'boolean'],
]);

/** Bytes and big integers are kept exact by the name of their Postgres type, so another spelling would lose that. */
function usualSpelling(sqlType: string): string {
  return sqlType
    .trim()
    .replace(/^(?:bytea|smallint|integer|bigint|numeric|decimal|int[248]?|bool(?:ean)?)\b/i, (word) => {
      const lower = word.toLowerCase();
      return ALIASES.get(lower) ?? lower;
    });
}

/**
 * A column of any type, yours included.
 *
 * @example
 * pgTable('validators', { key: column(bytesType(48)), active: column('is_active', Bool) });
 */
export function column<Value>(type: TypeDefinition<Value, unknown>): EvmColumnBuilder<'', Value>;
export function column<Name extends string, Value>(
  name: Name,
  type: TypeDefinition<Value, unknown>,
): EvmColumnBuilder<Name, Value>;
export function column(
  first: string | TypeDefinition<unknown, unknown>,
  second?: TypeDefinition<unknown, unknown>,
): EvmColumnBuilder<string, unknown> {
  const [name, type] = typeof first === 'string' ? [first, second] : ['', first];
  if (typeof type?.sqlType !== 'string' || typeof type.dump !== 'function' || typeof type.load !== 'function') {
    throw new EvmError('invalid_argument', `expected a type with sqlType, dump and load, got ${describe(type)}`);
  }
  const spelling = usualSpelling(type.sqlType);
  if (spelling !== type.sqlType) {
    throw new EvmError('invalid_argument', `expected the sqlType '${spelling}', got '${type.sqlType}'`);
  }
  return builderFor(name, type);
}
