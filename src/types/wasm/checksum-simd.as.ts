// AssemblyScript, compiled by scripts/build-wasm.mjs: hex and EIP-55 for a batch, two addresses at a time.
import { hashDigits } from './keccak.as';

/** Even, so that the last address of an odd count has room for a partner. */
export const CAPACITY: i32 = 256;
/** `"0x…",` */
const QUOTED: usize = 45;

/** The values end to end, each of at most 32 bytes. Vectors may run on past the last. */
export const BYTES: usize = memory.data(32 * CAPACITY + 16, 16);
export const TEXT: usize = memory.data(66 * CAPACITY + 16, 16);
const LANES: usize = memory.data(5 * 16, 16);
const HASH: usize = memory.data(3 * 16, 16);
const PAIR: usize = memory.data(2 * 40, 16);

/** The nibbles of the first eight bytes, high before low, each in a byte of its own. */
function nibbles(bytes: v128): v128 {
  const low = v128.and(bytes, i8x16.splat(15));
  return i8x16.shuffle(i8x16.shr_u(bytes, 4), low, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
}

function digitsOf(bytes: usize): v128 {
  const alphabet = i8x16(48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 97, 98, 99, 100, 101, 102);
  return i8x16.swizzle(alphabet, nibbles(v128.load64_zero(bytes)));
}

/** Upper-cases each letter among 16 digits whose nibble in the hash is 8 or more. */
function withCase(digits: v128, hash: usize): v128 {
  const wanted = v128.and(
    i8x16.gt_s(nibbles(v128.load64_zero(hash)), i8x16.splat(7)),
    i8x16.gt_s(digits, i8x16.splat(57)),
  );
  return v128.xor(digits, v128.and(wanted, i8x16.splat(32)));
}

function setCase(digits: usize, hash: usize): void {
  v128.store(digits, withCase(v128.load(digits), hash));
  v128.store(digits + 16, withCase(v128.load(digits + 16), hash + 16));
  v128.store64_lane(digits + 32, withCase(v128.load64_zero(digits + 32), hash + 32), 0);
}

/** Sets the letter case of two addresses in place. */
function checksumPair(first: usize, second: usize): void {
  for (let at: usize = 0; at < 40; at += 8) {
    v128.store(LANES + 2 * at, v128.load64_lane(second + at, v128.load64_zero(first + at), 1));
  }
  hashDigits<v128>(LANES, HASH);
  setCase(first, HASH);
  setCase(second, HASH + 8);
}

/** Writes the addresses in BYTES to TEXT as a JSON array, and returns its length. `count` is at least 1. */
export function spell(count: usize, checksummed: bool): usize {
  store<u8>(TEXT, 0x5b); // [
  for (let i: usize = 0; i < count + (count & 1); i++) {
    const bytes = BYTES + 20 * i;
    const text = TEXT + 1 + QUOTED * i;
    store<u32>(text, 0x783022); // "0x
    v128.store(text + 3, digitsOf(bytes));
    v128.store(text + 19, digitsOf(bytes + 8));
    v128.store64_lane(text + 35, digitsOf(bytes + 16), 0);
    store<u16>(text + 43, 0x2c22); // ",
  }
  for (let i: usize = 0; checksummed && i < count; i += 2) {
    checksumPair(TEXT + 4 + QUOTED * i, TEXT + 4 + QUOTED * (i + 1));
  }
  store<u8>(TEXT + QUOTED * count, 0x5d); // ]
  return QUOTED * count + 1;
}

/** Whether the 40 digits at each of the two places are spelled as their checksums are. */
function passChecksums(first: usize, second: usize): bool {
  const lowerCase = 32 * (u64.MAX_VALUE / 255);
  for (let at: usize = 0; at < 40; at += 8) {
    store<u64>(PAIR + at, load<u64>(first + at) | lowerCase);
    store<u64>(PAIR + 40 + at, load<u64>(second + at) | lowerCase);
  }
  checksumPair(PAIR, PAIR + 40);
  let difference: u64 = 0;
  for (let at: usize = 0; at < 40; at += 8) {
    difference |= load<u64>(PAIR + at) ^ load<u64>(first + at);
    difference |= load<u64>(PAIR + 40 + at) ^ load<u64>(second + at);
  }
  return difference === 0;
}

/**
 * Decodes the texts in TEXT, each `size` bytes of hex behind two characters, into BYTES. False if one is not hex or,
 * with `addresses`, is in mixed case and fails its checksum.
 */
export function decode(count: usize, size: usize, addresses: bool): bool {
  let unchecked: usize = 0;
  for (let i: usize = 0; i < count; i++) {
    const text = TEXT + (2 + 2 * size) * i + 2;
    let lower = 0;
    let upper = 0;
    for (let at: usize = 0; at < size; at += 8) {
      const codes = v128.load(text + 2 * at);
      const isDigit = i8x16.le_u(i8x16.sub(codes, i8x16.splat(48)), i8x16.splat(9));
      const isLower = i8x16.le_u(i8x16.sub(codes, i8x16.splat(97)), i8x16.splat(5));
      const isUpper = i8x16.le_u(i8x16.sub(codes, i8x16.splat(65)), i8x16.splat(5));
      const isLetter = v128.or(isLower, isUpper);
      // One bit for each of the 16 characters that belongs to this text.
      const own = size - at < 8 ? (1 << i32(2 * (size - at))) - 1 : 0xffff;
      if (own & ~i8x16.bitmask(v128.or(isDigit, isLetter))) return false;
      lower |= own & i8x16.bitmask(isLower);
      upper |= own & i8x16.bitmask(isUpper);
      const values = i8x16.add(v128.and(codes, i8x16.splat(15)), v128.and(isLetter, i8x16.splat(9)));
      const bytes = v128.and(v128.or(i16x8.shl(values, 4), i16x8.shr_u(values, 8)), i16x8.splat(255));
      v128.store64_lane(BYTES + size * i + at, i8x16.narrow_i16x8_u(bytes, bytes), 0);
    }
    if (!addresses || !lower || !upper) continue;
    if (unchecked && !passChecksums(unchecked, text)) return false;
    unchecked = unchecked ? 0 : text;
  }
  return !unchecked || passChecksums(unchecked, unchecked);
}
