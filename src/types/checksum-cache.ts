import { digitsToHex, eip55, writeDigits } from './checksum.js';
import type { Hex } from './hex.js';

// Real rows repeat their tokens, routers and pools. Each address has one slot that it may be in, and a newcomer just
// takes it: no eviction to pay for, and about 700 KB at most.
const SLOTS = 8192;

let keys: Uint8Array | undefined;
let spellings: (Hex | undefined)[] = [];

/** The EIP-55 spelling of the 20 bytes at `offset`. */
export function cachedChecksum(bytes: Uint8Array, offset: number): Hex {
  if (!keys) [keys, spellings] = [new Uint8Array(20 * SLOTS), new Array(SLOTS).fill(undefined)];
  // From the middle, since vanity addresses share their ends.
  const slot = (((bytes[offset + 11] as number) << 8) | (bytes[offset + 12] as number)) % SLOTS;
  const at = 20 * slot;
  let same = 0;
  while (same < 20 && keys[at + same] === bytes[offset + same]) same++;
  const known = spellings[slot];
  if (same === 20 && known) return known;

  const sum = eip55();
  writeDigits(sum.digits, bytes, offset);
  sum.run();
  const spelling = digitsToHex(sum.digits);
  for (let i = 0; i < 20; i++) keys[at + i] = bytes[offset + i] as number;
  spellings[slot] = spelling;
  return spelling;
}
