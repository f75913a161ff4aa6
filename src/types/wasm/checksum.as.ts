// AssemblyScript, compiled by scripts/build-wasm.mjs.
// biome-ignore-all lint/correctness/noPrecisionLoss: these literals are 64-bit integers here, not doubles
//
// EIP-55 for one address: Keccak-256 of 40 ASCII digits, which fit one block, so there is no absorb loop
// and the whole state lives in locals. Lane aXY is column X, row Y, as in FIPS 202.

/** Where the caller writes 40 lower-case digits, and reads them back with their letter case set. */
const DIGITS: usize = 0;

// biome-ignore format: a table
const ROUND_CONSTANTS: usize = memory.data<u64>([
  0x0000000000000001, 0x0000000000008082, 0x800000000000808a, 0x8000000080008000,
  0x000000000000808b, 0x0000000080000001, 0x8000000080008081, 0x8000000000008009,
  0x000000000000008a, 0x0000000000000088, 0x0000000080008009, 0x000000008000000a,
  0x000000008000808b, 0x800000000000008b, 0x8000000000008089, 0x8000000000008003,
  0x8000000000008002, 0x8000000000000080, 0x000000000000800a, 0x800000008000000a,
  0x8000000080008081, 0x8000000000008080, 0x0000000080000001, 0x8000000080008008,
]);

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
  let a00 = load<u64>(DIGITS);
  let a10 = load<u64>(DIGITS + 8);
  let a20 = load<u64>(DIGITS + 16);
  let a30 = load<u64>(DIGITS + 24);
  let a40 = load<u64>(DIGITS + 32);
  let a01: u64 = 0x01; // the padding starts after byte 40
  let a11: u64 = 0;
  let a21: u64 = 0;
  let a31: u64 = 0;
  let a41: u64 = 0;
  let a02: u64 = 0;
  let a12: u64 = 0;
  let a22: u64 = 0;
  let a32: u64 = 0;
  let a42: u64 = 0;
  let a03: u64 = 0;
  let a13: u64 = 0x8000000000000000; // and ends at byte 136, the rate
  let a23: u64 = 0;
  let a33: u64 = 0;
  let a43: u64 = 0;
  let a04: u64 = 0;
  let a14: u64 = 0;
  let a24: u64 = 0;
  let a34: u64 = 0;
  let a44: u64 = 0;

  for (let round: usize = 0; round < 24 * 8; round += 8) {
    // Theta: the parity of each column, mixed into its neighbours.
    const c0 = a00 ^ a01 ^ a02 ^ a03 ^ a04;
    const c1 = a10 ^ a11 ^ a12 ^ a13 ^ a14;
    const c2 = a20 ^ a21 ^ a22 ^ a23 ^ a24;
    const c3 = a30 ^ a31 ^ a32 ^ a33 ^ a34;
    const c4 = a40 ^ a41 ^ a42 ^ a43 ^ a44;
    const d0 = c4 ^ rotl<u64>(c1, 1);
    const d1 = c0 ^ rotl<u64>(c2, 1);
    const d2 = c1 ^ rotl<u64>(c3, 1);
    const d3 = c2 ^ rotl<u64>(c4, 1);
    const d4 = c3 ^ rotl<u64>(c0, 1);

    // Rho and pi: rotate each lane and move it.
    const b00 = a00 ^ d0;
    const b10 = rotl<u64>(a11 ^ d1, 44);
    const b20 = rotl<u64>(a22 ^ d2, 43);
    const b30 = rotl<u64>(a33 ^ d3, 21);
    const b40 = rotl<u64>(a44 ^ d4, 14);
    const b01 = rotl<u64>(a30 ^ d3, 28);
    const b11 = rotl<u64>(a41 ^ d4, 20);
    const b21 = rotl<u64>(a02 ^ d0, 3);
    const b31 = rotl<u64>(a13 ^ d1, 45);
    const b41 = rotl<u64>(a24 ^ d2, 61);
    const b02 = rotl<u64>(a10 ^ d1, 1);
    const b12 = rotl<u64>(a21 ^ d2, 6);
    const b22 = rotl<u64>(a32 ^ d3, 25);
    const b32 = rotl<u64>(a43 ^ d4, 8);
    const b42 = rotl<u64>(a04 ^ d0, 18);
    const b03 = rotl<u64>(a40 ^ d4, 27);
    const b13 = rotl<u64>(a01 ^ d0, 36);
    const b23 = rotl<u64>(a12 ^ d1, 10);
    const b33 = rotl<u64>(a23 ^ d2, 15);
    const b43 = rotl<u64>(a34 ^ d3, 56);
    const b04 = rotl<u64>(a20 ^ d2, 62);
    const b14 = rotl<u64>(a31 ^ d3, 55);
    const b24 = rotl<u64>(a42 ^ d4, 39);
    const b34 = rotl<u64>(a03 ^ d0, 41);
    const b44 = rotl<u64>(a14 ^ d1, 2);

    // Chi along each row, and iota in the first lane.
    a00 = b00 ^ (~b10 & b20) ^ load<u64>(ROUND_CONSTANTS + round);
    a10 = b10 ^ (~b20 & b30);
    a20 = b20 ^ (~b30 & b40);
    a30 = b30 ^ (~b40 & b00);
    a40 = b40 ^ (~b00 & b10);
    a01 = b01 ^ (~b11 & b21);
    a11 = b11 ^ (~b21 & b31);
    a21 = b21 ^ (~b31 & b41);
    a31 = b31 ^ (~b41 & b01);
    a41 = b41 ^ (~b01 & b11);
    a02 = b02 ^ (~b12 & b22);
    a12 = b12 ^ (~b22 & b32);
    a22 = b22 ^ (~b32 & b42);
    a32 = b32 ^ (~b42 & b02);
    a42 = b42 ^ (~b02 & b12);
    a03 = b03 ^ (~b13 & b23);
    a13 = b13 ^ (~b23 & b33);
    a23 = b23 ^ (~b33 & b43);
    a33 = b33 ^ (~b43 & b03);
    a43 = b43 ^ (~b03 & b13);
    a04 = b04 ^ (~b14 & b24);
    a14 = b14 ^ (~b24 & b34);
    a24 = b24 ^ (~b34 & b44);
    a34 = b34 ^ (~b44 & b04);
    a44 = b44 ^ (~b04 & b14);
  }

  setCase(DIGITS, a00);
  setCase(DIGITS + 8, a00 >> 32);
  setCase(DIGITS + 16, a10);
  setCase(DIGITS + 24, a10 >> 32);
  setCase(DIGITS + 32, a20);
}
