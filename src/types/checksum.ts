import { keccak_256 } from '@noble/hashes/sha3.js';
import type { Hex } from './hex.js';
import { CHECKSUM_WASM } from './wasm/binary.generated.js';

/** Sets the letter case of an address in place. */
export interface Checksummer {
  /** 40 ASCII digits: write them in lower case, call `run`, and read them back. */
  readonly digits: Uint8Array;
  run(): void;
}

/** EIP-55 on `@noble/hashes`, or EIP-1191 with a `salt` such as `'300x'`. */
export function portableChecksummer(salt: string = ''): Checksummer {
  const message = new TextEncoder().encode(salt + '0'.repeat(40));
  const digits = message.subarray(salt.length);
  return {
    digits,
    run(): void {
      const hash = keccak_256(message);
      digits.forEach((digit, i) => {
        if (digit >= 97 && (hash[i >> 1] as number) & (i % 2 ? 0x08 : 0x80)) digits[i] = digit - 32;
      });
    },
  };
}

/**
 * Starts a kernel of `wasm/binary.generated.ts`, and throws where that is refused. A kernel is base64, except under
 * workerd, which compiles no bytes at run time: there the build puts modules in their place.
 */
export function instantiate(kernel: string | WebAssembly.Module): WebAssembly.Exports {
  if (typeof kernel !== 'string') return new WebAssembly.Instance(kernel).exports;
  return instantiate(new WebAssembly.Module(Uint8Array.from(atob(kernel), (character) => character.charCodeAt(0))));
}

/** EIP-55 in WebAssembly. Throws where that is missing or forbidden. */
export function wasmChecksummer(): Checksummer {
  const { memory, checksum } = instantiate(CHECKSUM_WASM);
  return { digits: new Uint8Array((memory as WebAssembly.Memory).buffer, 0, 40), run: checksum as () => void };
}

let shared: Checksummer | undefined;

/** The fastest EIP-55 that this runtime allows, started on first use. */
export function eip55(): Checksummer {
  if (shared) return shared;
  try {
    shared = wasmChecksummer();
  } catch {
    // Some edge runtimes and a strict Content Security Policy refuse to compile WebAssembly.
    shared = portableChecksummer();
  }
  return shared;
}

/** Writes the 20 bytes at `offset` as lower-case digits. */
export function writeDigits(digits: Uint8Array, bytes: Uint8Array, offset: number): void {
  for (let i = 0; i < 20; i++) {
    const byte = bytes[offset + i] as number;
    const high = byte >> 4;
    const low = byte & 15;
    // Without a branch, which random digits would mispredict: (9 - n) >> 31 is all ones for a to f.
    digits[2 * i] = 48 + high + (((9 - high) >> 31) & 39);
    digits[2 * i + 1] = 48 + low + (((9 - low) >> 31) & 39);
  }
}

/** Whether the 40 characters of `text` from `start` are these digits. */
export function spells(digits: Uint8Array, text: string, start: number): boolean {
  let difference = 0;
  for (let i = 0; i < 40; i++) difference |= (digits[i] as number) ^ text.charCodeAt(start + i);
  return difference === 0;
}

/** The digits behind `0x`. One call with every code spelled out is the fastest way to a flat string. */
export function digitsToHex(d: Uint8Array): Hex {
  // biome-ignore format: a table
  return (String.fromCharCode as (...codes: unknown[]) => Hex)(
    48, 120,
    d[0], d[1], d[2], d[3], d[4], d[5], d[6], d[7], d[8], d[9],
    d[10], d[11], d[12], d[13], d[14], d[15], d[16], d[17], d[18], d[19],
    d[20], d[21], d[22], d[23], d[24], d[25], d[26], d[27], d[28], d[29],
    d[30], d[31], d[32], d[33], d[34], d[35], d[36], d[37], d[38], d[39],
  );
}
