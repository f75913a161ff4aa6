import { keccak_256 } from '@noble/hashes/sha3.js';
import { Bytes } from '../../types/bytes.js';
import type { Hex } from '../../types/hex.js';

/** The three of a bloom's 2048 bits that an address or a topic sets. */
export function bloomBits(value: Hex): number[] {
  const hash = new DataView(keccak_256(Bytes.dump(value)).buffer);
  return [0, 2, 4].map((at) => hash.getUint16(at) & 2047);
}

export function bloomHas(bloom: Hex, bits: readonly number[]): boolean {
  return bits.every((bit) => Number.parseInt(bloom.charAt(513 - (bit >> 2)), 16) & (1 << (bit & 3)));
}

export function bloomOf(values: readonly Hex[]): Hex {
  const set = values.flatMap(bloomBits).reduce((all, bit) => all | (1n << BigInt(bit)), 0n);
  return `0x${set.toString(16).padStart(512, '0')}`;
}
