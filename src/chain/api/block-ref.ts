// The ways to name a block.
import { type BlockTag, encodeQuantity, isBlockTag } from '../../abi/quantity.js';
import { Hash } from '../../types/bytes.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { type Hex, isBytes } from '../../types/hex.js';
import { field, Uint64 } from '../replies/fields.js';

/**
 * A number, a tag, a hash, or a block that was fetched, which stands for its hash.
 *
 * @example
 * const hashAt = async (block: BlockRef) => (await chain.getBlock(block)).hash;
 */
export type BlockRef =
  bigint | number | BlockTag | (string & {}) | Uint8Array | { readonly number: bigint; readonly hash: Hex };

export type ParsedBlock =
  | { readonly hash: Hex; readonly number?: bigint; readonly tag?: undefined }
  | { readonly hash?: undefined; readonly number: bigint; readonly tag?: undefined }
  | { readonly hash?: undefined; readonly number?: undefined; readonly tag: BlockTag };

/** No number of a block has this many characters, so a longer text is a hash, if perhaps a cut one. */
const LONGEST_NUMBER = 24;

function parse(input: unknown): ParsedBlock {
  if (isBlockTag(input)) return { tag: input };
  if (isBytes(input) || (typeof input === 'string' && input.length > LONGEST_NUMBER)) return { hash: Hash.cast(input) };
  if (typeof input === 'object' && input !== null && 'hash' in input && 'number' in input) {
    if (input.hash === null) throw new EvmError('invalid_argument', "a pending block has no hash yet. Pass 'pending'");
    return { hash: Hash.cast(input.hash), number: Uint64.cast(input.number) };
  }
  if (typeof input === 'object' || (typeof input === 'string' && /^[a-z]+$/i.test(input))) {
    const expected = 'a block, its number or hash, or latest, safe, finalized, earliest or pending';
    throw new EvmError('invalid_argument', `expected ${expected}, got ${describe(input)}`);
  }
  return { number: Uint64.cast(input) };
}

export function parseBlock(input: unknown, name = 'block'): ParsedBlock {
  return input === undefined ? { tag: 'latest' } : field(name, parse, input);
}

/** The block as the last parameter of a state query, where EIP-1898 gives a hash its own form. */
export function blockParameter(block: ParsedBlock): string | { blockHash: Hex } {
  return block.hash === undefined ? encodeQuantity(block.tag ?? block.number) : { blockHash: block.hash };
}
