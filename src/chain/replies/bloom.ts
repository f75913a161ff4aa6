import { keccak_256 } from '@noble/hashes/sha3.js';
import { Bytes } from '../../types/bytes.js';
import type { Hex } from '../../types/hex.js';

/** `undefined` where the node gives none, or only zeros, as some chains do for every block. */
export function readBloom(input: unknown): Hex | undefined {
  const hex = Bytes.cast(input ?? '0x');
  return hex.length === 514 && !/^0x0*$/.test(hex) ? hex : undefined;
}

/** The three of a bloom's 2048 bits that an address or a topic sets. */
function bitsOf(value: Hex): number[] {
  const hash = new DataView(keccak_256(Bytes.dump(value)).buffer);
  return [0, 2, 4].map((at) => hash.getUint16(at) & 2047);
}

/** A follower looks for the same values in every block. */
const sought = /* @__PURE__ */ new Map<Hex, number[]>();
const MAX_SOUGHT = 50_000;

export function bloomHas(bloom: Hex, value: Hex): boolean {
  if (sought.size >= MAX_SOUGHT) sought.clear();
  const bits = sought.get(value) ?? bitsOf(value);
  sought.set(value, bits);
  return bits.every((bit) => Number.parseInt(bloom.charAt(513 - (bit >> 2)), 16) & (1 << (bit & 3)));
}

export function bloomOf(values: readonly Hex[]): Hex {
  const set = values.flatMap(bitsOf).reduce((all, bit) => all | (1n << BigInt(bit)), 0n);
  return `0x${set.toString(16).padStart(512, '0')}`;
}

/** Whether the whole has a bit that none of the parts has. */
export function bloomExceeds(whole: Hex | undefined, parts: readonly (Hex | undefined)[]): boolean {
  if (!whole) return false;
  return (BigInt(whole) & ~parts.reduce((all, part) => (part ? all | BigInt(part) : all), 0n)) !== 0n;
}

/** Polygon, zkSync Era, Celo, Monad, and their test chains. */
const WITH_OWN_LOGS: readonly unknown[] = [137n, 80001n, 80002n, 324n, 300n, 42220n, 44787n, 143n, 10143n];

/** Whether the chain is known to have logs that a block's bloom or its receipts leave out. */
export const hasLogsOutsideBlooms = (chainId: bigint | undefined): boolean => WITH_OWN_LOGS.includes(chainId);
