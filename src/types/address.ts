import { type ByteShape, badCharacter, readBytes, readStored, readText, refusal, sizedText } from './byte-input.js';
import { type Checksummer, digitsToHex, eip55, portableChecksummer, spells, writeDigits } from './checksum.js';
import { cachedChecksum } from './checksum-cache.js';
import { type Codec, hexSchema, withCodec } from './codec.js';
import { describe, shorten } from './describe.js';
import { EvmError } from './errors.js';
import { defineType, type EvmType } from './evm-type.js';
import { DIGIT, type Hex, INVALID, LOWER, prefixLength, UPPER } from './hex.js';
import { attempt, type Result } from './result.js';

/**
 * How an address is spelt.
 *
 * @example
 * address({ case: 'lower' });
 */
export interface AddressOptions {
  /** The canonical spelling. `'lower'` skips the checksum on reads, and still checks mixed-case input. */
  readonly case?: 'checksum' | 'lower' | undefined;
  /** Use this chain's EIP-1191 checksum (Rootstock is 30) in place of EIP-55. */
  readonly eip1191ChainId?: number | bigint | undefined;
}

/**
 * The type of `Address`, and of what `addressType` gives.
 *
 * @example
 * const Rootstock: AddressType = addressType({ eip1191ChainId: 30 });
 */
export interface AddressType extends EvmType<Hex, Uint8Array> {
  /** Checks text for length, then characters, then checksum. */
  validate(text: string): Result<Hex>;
  /** True only for the exact checksummed spelling, with its `0x`. */
  isChecksummed(text: string): boolean;
}

const SHAPE: ByteShape = { noun: 'an address', size: 20, takesBigint: true };
const MIXED = LOWER | UPPER;

/** Copies the last 40 characters in lower case, and returns their flags as hex digits. */
function scanDigits(text: string, digits: Uint8Array): number {
  const start = text.length - 40;
  let flags = 0;
  let codes = 0;
  for (let i = 0; i < 40; i++) {
    const code = text.charCodeAt(start + i);
    codes |= code;
    flags |= DIGIT[code & 127] as number;
    digits[i] = code | 32;
  }
  return codes > 127 ? INVALID : flags;
}

/** Copies an address's digits in lower case, and returns their letter-case flags. */
function copyDigits(text: string, digits: Uint8Array): number {
  const flags = scanDigits(text, digits);
  if (flags & INVALID) throw badCharacter(SHAPE, text);
  return flags;
}

function chooseChecksum(chainId: AddressOptions['eip1191ChainId']): () => Checksummer {
  if (chainId === undefined) return eip55;
  if (!(typeof chainId === 'bigint' || Number.isSafeInteger(chainId)) || chainId < 1) {
    throw new EvmError('invalid_argument', `expected a positive integer as eip1191ChainId, got ${describe(chainId)}`);
  }
  const salted = portableChecksummer(`${chainId}0x`);
  return () => salted;
}

/**
 * An address type with another canonical spelling or checksum than `Address`.
 *
 * @example
 * const LowerAddress = addressType({ case: 'lower' });
 */
export function addressType(options: AddressOptions = {}): AddressType {
  const { case: letterCase = 'checksum', eip1191ChainId } = options;
  if (letterCase !== 'checksum' && letterCase !== 'lower') {
    throw new EvmError('invalid_argument', `expected 'checksum' or 'lower' as case, got ${describe(letterCase)}`);
  }
  const checksummer = chooseChecksum(eip1191ChainId);
  const standard = eip1191ChainId === undefined ? 'EIP-55' : `EIP-1191 (chain ${eip1191ChainId})`;
  const lower = letterCase === 'lower';

  /** Checks mixed-case text whose digits are already in the checksummer. */
  function verify(sum: Checksummer, text: string): void {
    sum.run();
    if (spells(sum.digits, text, text.length - 40)) return;
    // Never the spelling that would pass: offering it would launder a typo.
    const got = `mixed-case text that fails its ${standard} checksum (${shorten(text)})`;
    throw refusal(SHAPE, 'invalid_checksum', `${got}. Copy it again from its source`);
  }

  /** The canonical spelling of the digits in the checksummer. */
  function spellDigits(sum: Checksummer): Hex {
    if (!lower && checksummer === eip55) return cachedChecksum();
    if (!lower) sum.run();
    return digitsToHex(sum.digits);
  }

  function spell(bytes: Uint8Array): Hex {
    const sum = checksummer();
    writeDigits(sum.digits, bytes, 0);
    return spellDigits(sum);
  }

  function cast(input: unknown): Hex {
    if (typeof input !== 'string') return spell(readBytes(SHAPE, input));
    const text = sizedText(SHAPE, input);
    const sum = checksummer();
    if ((copyDigits(text, sum.digits) & MIXED) === MIXED) {
      verify(sum, text);
      if (lower) copyDigits(text, sum.digits);
    } else if (!lower) sum.run();
    return digitsToHex(sum.digits);
  }

  function write(input: unknown, target: Uint8Array, offset: number): void {
    if (typeof input !== 'string') {
      target.set(readBytes(SHAPE, input), offset);
      return;
    }
    const text = sizedText(SHAPE, input);
    // Single-case text carries no checksum, so there is nothing to hash.
    if ((readText(SHAPE, text, target, offset) & MIXED) !== MIXED) return;
    const sum = checksummer();
    writeDigits(sum.digits, target, offset);
    if (checksummer === eip55 && cachedChecksum() === text) return;
    writeDigits(sum.digits, target, offset);
    verify(sum, text);
  }

  function dump(value: Hex): Uint8Array {
    const bytes = new Uint8Array(20);
    write(value, bytes, 0);
    return bytes;
  }

  function load(stored: unknown): Hex {
    // Postgres's own text already holds the digits, so no bytes come between.
    if (typeof stored === 'string' && stored.length === 42 && stored.charCodeAt(0) === 92 && stored[1] === 'x') {
      const sum = checksummer();
      if (!(scanDigits(stored, sum.digits) & INVALID)) return spellDigits(sum);
    }
    return spell(readStored(SHAPE, stored));
  }

  const checksum = checksummer === eip55 ? 'eip55' : 'eip1191';
  const checksummed = lower ? addressType({ eip1191ChainId }).load : load;
  const codec: Codec = {
    writer: { size: 20, write, checksum },
    reader: { size: 20, spelling: lower ? 'lower' : checksum, checksummed },
    json: hexSchema(20),
  };

  return {
    ...withCodec(defineType({ name: 'address', sqlType: 'bytea', size: 20, cast, dump, load, toJson: cast }), codec),
    validate: (text: string): Result<Hex> =>
      attempt(() => {
        if (typeof text !== 'string') throw refusal(SHAPE, 'invalid_type', describe(text));
        return cast(text);
      }),
    isChecksummed(text: string): boolean {
      if (typeof text !== 'string' || !/^0x[0-9a-fA-F]{40}$/.test(text)) return false;
      const sum = checksummer();
      copyDigits(text, sum.digits);
      sum.run();
      return spells(sum.digits, text, prefixLength(text));
    },
  };
}

/**
 * A 20-byte address, canonical in its EIP-55 spelling.
 *
 * @example
 * Address.cast('0x5aaeb6053f3e94c9b9a09f33669435e7ef1beaed'); // '0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed'
 */
export const Address: AddressType = /* @__PURE__ */ addressType();

/**
 * The value of an address column.
 *
 * @example
 * function pay(to: Address, amount: bigint) {}
 */
export type Address = Hex;
