// The fast paths of the built-in types: what a bulk load or a large read may do in place of `dump` and `load`.
import type { TypeDefinition } from './evm-type.js';
import { singleton } from './singleton.js';

/** What `dump` does, for a `bytea` of one size. */
export interface ByteWriter {
  readonly size: number;
  /** Validates as `dump` does, and writes into the caller's buffer, which spares an allocation for each value. */
  readonly write: (input: unknown, target: Uint8Array, offset: number) => void;
  /** The checksum that mixed-case input must pass. */
  readonly checksum: 'none' | 'eip55' | 'eip1191';
}

/** What `load` does, for a `bytea`. A `load` with a reader also takes Postgres's `\x…` text, with no bytes between. */
export interface ByteReader {
  readonly size: number | undefined;
  /** How the value is spelt. `'lower'` is an address in lower case, and `'hex'` any other bytes. */
  readonly spelling: 'hex' | 'lower' | 'eip55' | 'eip1191';
  /** For an address: its checksummed spelling, whatever `spelling` is. Takes what `load` takes. */
  readonly checksummed?: (stored: unknown) => string;
}

export interface Codec {
  readonly writer?: ByteWriter | undefined;
  readonly reader?: ByteReader | undefined;
  /** For an integer: the bounds within which `dump` only prints a `bigint`. */
  readonly range?: { readonly min: bigint; readonly max: bigint } | undefined;
}

type Type = TypeDefinition<unknown, unknown>;

/** Keyed by function, so a type that is derived with a `dump` or `load` of its own keeps only what is true of it. */
const codecs: WeakMap<object, Codec> = /* @__PURE__ */ singleton('codecs', () => new WeakMap());

/** Declares the fast paths of a built-in type. */
export function withCodec<T extends Type>(type: T, { writer, reader, range }: Codec): T {
  codecs.set(type.dump, { writer, range }).set(type.load, { reader });
  return type;
}

/** The fast paths that hold for a type. Where one is missing, call the type's own `dump` or `load`. */
export function codecOf({ sqlType, size, dump, load }: Type): Codec {
  const { writer, range } = codecs.get(dump) ?? {};
  const { reader } = codecs.get(load) ?? {};
  if (sqlType !== 'bytea') return { range };
  return { writer: writer?.size === size ? writer : undefined, reader };
}
