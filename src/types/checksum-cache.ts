// Real rows repeat their tokens, routers and pools, so finished EIP-55 strings are kept, for single values and batches
// alike. Each address has one slot that it may be in, and a newcomer just takes it: no eviction to pay for, and about
// 1.4 MB at most.
import { digitsToHex, eip55 } from './checksum.js';
import type { Hex } from './hex.js';

const SLOT_BITS = 14;
/** An address's 20 bytes are compared four at a time. */
const WORDS = 5;

let keys: Int32Array | undefined;
let spellings: (Hex | undefined)[] = [];

/** From the middle, since vanity addresses share their ends. */
const slotOf = (bytes: DataView, at: number): number =>
  Math.imul(bytes.getInt32(at + 8, true), 0x9e3779b1) >>> (32 - SLOT_BITS);

/** The spelling of the address at this offset, if it is kept. */
export function findSpelling(bytes: DataView, at: number): Hex | undefined {
  if (!keys) return undefined;
  const slot = slotOf(bytes, at);
  for (let word = 0; word < WORDS; word++) {
    if (keys[WORDS * slot + word] !== bytes.getInt32(at + 4 * word, true)) return undefined;
  }
  return spellings[slot];
}

export function keepSpelling(bytes: DataView, at: number, spelling: Hex): void {
  if (!keys) [spellings, keys] = [new Array(1 << SLOT_BITS).fill(undefined), new Int32Array(WORDS << SLOT_BITS)];
  const slot = slotOf(bytes, at);
  // The slot stays empty until it has its whole key, in case the stack runs out on the way.
  spellings[slot] = undefined;
  for (let word = 0; word < WORDS; word++) keys[WORDS * slot + word] = bytes.getInt32(at + 4 * word, true);
  spellings[slot] = spelling;
}

const packed = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(20));
const nibble = (digit: number): number => (digit & 15) + 9 * (digit >> 6);

/** The EIP-55 spelling of the lower-case digits that are in `eip55().digits`. */
export function cachedChecksum(): Hex {
  const { digits, run } = eip55();
  for (let at = 0; at < 20; at++)
    packed.setUint8(at, (nibble(digits[2 * at] as number) << 4) | nibble(digits[2 * at + 1] as number));
  const known = findSpelling(packed, 0);
  if (known !== undefined) return known;
  run();
  const spelling = digitsToHex(digits);
  keepSpelling(packed, 0, spelling);
  return spelling;
}
