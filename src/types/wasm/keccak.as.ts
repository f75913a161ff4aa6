// AssemblyScript, compiled by scripts/build-wasm.mjs.
// biome-ignore-all lint/correctness/noPrecisionLoss: these literals are 64-bit integers here, not doubles
//
// Keccak-256 of 40 ASCII digits, which fit one block, so there is no absorb loop and the whole state lives in locals.
// Lane aXY is column X, row Y, as in FIPS 202. A `Lane` is a u64 for one address, or a v128 for two side by side.

// biome-ignore format: a table
const ROUND_CONSTANTS: usize = memory.data<u64>([
  0x0000000000000001, 0x0000000000008082, 0x800000000000808a, 0x8000000080008000,
  0x000000000000808b, 0x0000000080000001, 0x8000000080008081, 0x8000000000008009,
  0x000000000000008a, 0x0000000000000088, 0x0000000080008009, 0x000000008000000a,
  0x000000008000808b, 0x800000000000008b, 0x8000000000008089, 0x8000000000008003,
  0x8000000000008002, 0x8000000000000080, 0x000000000000800a, 0x800000008000000a,
  0x8000000080008081, 0x8000000000008080, 0x0000000080000001, 0x8000000080008008,
]);

function fill<Lane>(value: u64): Lane {
  if (isVector<Lane>()) return i64x2.splat(value);
  else return value;
}

function xor<Lane>(a: Lane, b: Lane): Lane {
  if (isVector<Lane>()) return v128.xor(a, b);
  else return a ^ b;
}

function rotate<Lane>(a: Lane, by: i32): Lane {
  if (isVector<Lane>()) return v128.or(i64x2.shl(a, by), i64x2.shr_u(a, 64 - by));
  else return rotl<u64>(a, by);
}

function chi<Lane>(a: Lane, b: Lane, c: Lane): Lane {
  if (isVector<Lane>()) return v128.xor(a, v128.andnot(c, b));
  else return a ^ (~b & c);
}

/** Reads five lanes of digits at `at`, and writes the first three lanes of their hash to `hash`. */
export function hashDigits<Lane>(at: usize, hash: usize): void {
  const size = sizeof<Lane>();
  let a00 = load<Lane>(at);
  let a10 = load<Lane>(at + size);
  let a20 = load<Lane>(at + 2 * size);
  let a30 = load<Lane>(at + 3 * size);
  let a40 = load<Lane>(at + 4 * size);
  let a01 = fill<Lane>(0x01); // the padding starts after byte 40
  let a11 = fill<Lane>(0);
  let a21 = fill<Lane>(0);
  let a31 = fill<Lane>(0);
  let a41 = fill<Lane>(0);
  let a02 = fill<Lane>(0);
  let a12 = fill<Lane>(0);
  let a22 = fill<Lane>(0);
  let a32 = fill<Lane>(0);
  let a42 = fill<Lane>(0);
  let a03 = fill<Lane>(0);
  let a13 = fill<Lane>(0x8000000000000000); // and ends at byte 136, the rate
  let a23 = fill<Lane>(0);
  let a33 = fill<Lane>(0);
  let a43 = fill<Lane>(0);
  let a04 = fill<Lane>(0);
  let a14 = fill<Lane>(0);
  let a24 = fill<Lane>(0);
  let a34 = fill<Lane>(0);
  let a44 = fill<Lane>(0);

  for (let round: usize = 0; round < 24 * 8; round += 8) {
    // Theta: the parity of each column, mixed into its neighbours.
    const c0 = xor(xor(xor(a00, a01), xor(a02, a03)), a04);
    const c1 = xor(xor(xor(a10, a11), xor(a12, a13)), a14);
    const c2 = xor(xor(xor(a20, a21), xor(a22, a23)), a24);
    const c3 = xor(xor(xor(a30, a31), xor(a32, a33)), a34);
    const c4 = xor(xor(xor(a40, a41), xor(a42, a43)), a44);
    const d0 = xor(c4, rotate(c1, 1));
    const d1 = xor(c0, rotate(c2, 1));
    const d2 = xor(c1, rotate(c3, 1));
    const d3 = xor(c2, rotate(c4, 1));
    const d4 = xor(c3, rotate(c0, 1));

    // Rho and pi: rotate each lane and move it.
    const b00 = xor(a00, d0);
    const b10 = rotate(xor(a11, d1), 44);
    const b20 = rotate(xor(a22, d2), 43);
    const b30 = rotate(xor(a33, d3), 21);
    const b40 = rotate(xor(a44, d4), 14);
    const b01 = rotate(xor(a30, d3), 28);
    const b11 = rotate(xor(a41, d4), 20);
    const b21 = rotate(xor(a02, d0), 3);
    const b31 = rotate(xor(a13, d1), 45);
    const b41 = rotate(xor(a24, d2), 61);
    const b02 = rotate(xor(a10, d1), 1);
    const b12 = rotate(xor(a21, d2), 6);
    const b22 = rotate(xor(a32, d3), 25);
    const b32 = rotate(xor(a43, d4), 8);
    const b42 = rotate(xor(a04, d0), 18);
    const b03 = rotate(xor(a40, d4), 27);
    const b13 = rotate(xor(a01, d0), 36);
    const b23 = rotate(xor(a12, d1), 10);
    const b33 = rotate(xor(a23, d2), 15);
    const b43 = rotate(xor(a34, d3), 56);
    const b04 = rotate(xor(a20, d2), 62);
    const b14 = rotate(xor(a31, d3), 55);
    const b24 = rotate(xor(a42, d4), 39);
    const b34 = rotate(xor(a03, d0), 41);
    const b44 = rotate(xor(a14, d1), 2);

    // Chi along each row, and iota in the first lane.
    a00 = xor(chi(b00, b10, b20), fill<Lane>(load<u64>(ROUND_CONSTANTS + round)));
    a10 = chi(b10, b20, b30);
    a20 = chi(b20, b30, b40);
    a30 = chi(b30, b40, b00);
    a40 = chi(b40, b00, b10);
    a01 = chi(b01, b11, b21);
    a11 = chi(b11, b21, b31);
    a21 = chi(b21, b31, b41);
    a31 = chi(b31, b41, b01);
    a41 = chi(b41, b01, b11);
    a02 = chi(b02, b12, b22);
    a12 = chi(b12, b22, b32);
    a22 = chi(b22, b32, b42);
    a32 = chi(b32, b42, b02);
    a42 = chi(b42, b02, b12);
    a03 = chi(b03, b13, b23);
    a13 = chi(b13, b23, b33);
    a23 = chi(b23, b33, b43);
    a33 = chi(b33, b43, b03);
    a43 = chi(b43, b03, b13);
    a04 = chi(b04, b14, b24);
    a14 = chi(b14, b24, b34);
    a24 = chi(b24, b34, b44);
    a34 = chi(b34, b44, b04);
    a44 = chi(b44, b04, b14);
  }

  store<Lane>(hash, a00);
  store<Lane>(hash + size, a10);
  store<Lane>(hash + 2 * size, a20);
}
