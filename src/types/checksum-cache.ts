import { digitsToHex, eip55 } from './checksum.js';
import type { Hex } from './hex.js';

// Real rows repeat their tokens, routers and pools. Each address has one slot that it may be in, and a newcomer just
// takes it: no eviction to pay for, and about 900 KB at most.
const SLOT_BITS = 13;
/** An address's 40 digits are compared four at a time. */
const WORDS = 10;

let cache: { readonly words: Int32Array; readonly keys: Int32Array; readonly spellings: Hex[] } | undefined;

/** The EIP-55 spelling of the lower-case digits that are in `eip55().digits`. */
export function cachedChecksum(): Hex {
  const sum = eip55();
  cache ??= {
    words: new Int32Array(sum.digits.buffer, sum.digits.byteOffset, WORDS),
    // No digit is a zero byte, so an empty slot matches nothing.
    keys: new Int32Array(WORDS << SLOT_BITS),
    spellings: new Array(1 << SLOT_BITS).fill('0x'),
  };
  const { words, keys, spellings } = cache;
  // From the middle, since vanity addresses share their ends.
  const slot = Math.imul((words[5] as number) ^ ((words[6] as number) << 4), 0x9e3779b1) >>> (32 - SLOT_BITS);
  const at = WORDS * slot;
  let same = 0;
  while (same < WORDS && keys[at + same] === words[same]) same++;
  if (same === WORDS) return spellings[slot] as Hex;

  // The slot stays empty until it has its spelling, in case the stack runs out on the way.
  const first = words[0] as number;
  keys[at] = 0;
  for (let i = 1; i < WORDS; i++) keys[at + i] = words[i] as number;
  sum.run();
  const spelling = digitsToHex(sum.digits);
  spellings[slot] = spelling;
  keys[at] = first;
  return spelling;
}
