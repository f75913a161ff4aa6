import { keccak_256 } from '@noble/hashes/sha3.js';
import { encodeHex } from '../types/hex.js';

const MAX_NAME_BYTES = 63;
const encoder = new TextEncoder();

/** `payerAddress` to `payer_address`. Leaves a name that is already snake case as it is. */
export function snakeCase(name: string): string {
  return name
    .replace(/([a-z0-9])([A-Z])/g, '$1_$2')
    .replace(/([A-Z])([A-Z][a-z])/g, '$1_$2')
    .toLowerCase();
}

/** The name, cut to fit, with a digest of `seed` at its end. */
export function withDigest(name: string, seed: string): string {
  const suffix = `_${encodeHex(keccak_256(encoder.encode(seed)).subarray(0, 4))}`;
  // encodeInto stops before a character that does not fit whole.
  const { read } = encoder.encodeInto(name, new Uint8Array(MAX_NAME_BYTES - suffix.length));
  return name.slice(0, read) + suffix;
}

/** Postgres cuts names at 63 bytes, which would make long ones collide and differ from drizzle-kit's snapshot. */
export function fitName(name: string): string {
  return encoder.encode(name).length <= MAX_NAME_BYTES ? name : withDigest(name, name);
}
