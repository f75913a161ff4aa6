// AssemblyScript, compiled by scripts/build-wasm.mjs: EIP-55 for one address.
// biome-ignore-all lint/correctness/noPrecisionLoss: these literals are 64-bit integers here, not doubles
import { hashDigits } from './keccak.as';

/** Where the caller writes 40 lower-case digits, and reads them back with their letter case set. */
const DIGITS: usize = 0;
const HASH: usize = 40;

/** Upper-cases each letter among eight digits whose nibble in these four hash bytes is 8 or more. */
function setCase(at: usize, hashBytes: u64): void {
  // Spread the four bytes over four 16-bit slots, one slot for each pair of digits.
  let spread: u64 = hashBytes & 0xffffffff;
  spread = (spread | (spread << 16)) & 0x0000ffff0000ffff;
  spread = (spread | (spread << 8)) & 0x00ff00ff00ff00ff;
  // Move the top bit of each nibble to its digit's case bit, 0x20.
  const wanted: u64 = ((spread & 0x0080008000800080) >> 2) | ((spread & 0x0008000800080008) << 10);
  const digits = load<u64>(at);
  // Bit 0x40 is set in letters and clear in 0 to 9.
  store<u64>(at, digits ^ (wanted & (digits >> 1)));
}

export function checksum(): void {
  hashDigits<u64>(DIGITS, HASH);
  for (let at: usize = 0; at < 20; at += 4) setCase(DIGITS + 2 * at, load<u32>(HASH + at));
}
