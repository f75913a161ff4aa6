// EIP-55 for many addresses a call, for bulk loads and reads. `Address` does not import it, so its bundle stays small.
import type { AddressOptions } from './address.js';
import { digitsToHex, eip55, instantiate, spells, writeDigits } from './checksum.js';
import type { Hex } from './hex.js';
import { CHECKSUM_SIMD_WASM } from './wasm/binary.generated.js';

type LetterCase = NonNullable<AddressOptions['case']>;

/** Shared by all callers, so a batch must be filled and used with no `await` between. */
export interface BatchChecksummer {
  /** The most addresses in a call. */
  readonly capacity: number;
  /** Write 20 bytes for each address here, then call `spell`. */
  readonly bytes: Uint8Array;
  spell(count: number, letterCase: LetterCase): Hex[];
  /** The index of the first text that fails its checksum, or -1. Each must be two characters and 40 hex digits. */
  findMistyped(texts: readonly string[]): number;
}

/** The canonical case of the EIP-55 type whose `dump` or `load` this is; `undefined` for any other function. */
export function standardCaseOf(conversion: object): LetterCase | undefined {
  return (conversion as { standardCase?: LetterCase | false }).standardCase || undefined;
}

interface Kernel {
  readonly memory: WebAssembly.Memory;
  readonly CAPACITY: WebAssembly.Global;
  readonly BYTES: WebAssembly.Global;
  readonly TEXT: WebAssembly.Global;
  spell(count: number, checksummed: boolean): number;
  findMistyped(count: number): number;
}

/** Two addresses at a time in WebAssembly SIMD. Throws where that is missing or forbidden. */
export function simdChecksummer(): BatchChecksummer {
  const kernel = instantiate(CHECKSUM_SIMD_WASM) as unknown as Kernel;
  const capacity: number = kernel.CAPACITY.value;
  const text = new Uint8Array(kernel.memory.buffer, kernel.TEXT.value);
  const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];
  return {
    capacity,
    bytes: new Uint8Array(kernel.memory.buffer, kernel.BYTES.value, 20 * capacity),
    spell(count, letterCase): Hex[] {
      if (count === 0) return [];
      // The quickest way to many strings of their own. Slices would each keep the whole batch alive.
      return JSON.parse(decoder.decode(text.subarray(0, kernel.spell(count, letterCase === 'checksum'))));
    },
    findMistyped(texts): number {
      encoder.encodeInto(texts.join(''), text);
      return kernel.findMistyped(texts.length);
    },
  };
}

/** The same, one address at a time. */
export function scalarChecksummer(): BatchChecksummer {
  const capacity = 256;
  const bytes = new Uint8Array(20 * capacity);
  const sum = eip55();
  return {
    capacity,
    bytes,
    spell: (count, letterCase) =>
      Array.from({ length: count }, (_, index) => {
        writeDigits(sum.digits, bytes, 20 * index);
        if (letterCase === 'checksum') sum.run();
        return digitsToHex(sum.digits);
      }),
    findMistyped: (texts) =>
      texts.findIndex((text) => {
        for (let i = 0; i < 40; i++) sum.digits[i] = text.charCodeAt(2 + i) | 32;
        sum.run();
        return !spells(sum.digits, text, 2);
      }),
  };
}

let shared: BatchChecksummer | undefined;

/** The fastest that this runtime allows, started on first use. */
export function batchChecksummer(): BatchChecksummer {
  try {
    shared ??= simdChecksummer();
  } catch {
    shared = scalarChecksummer();
  }
  return shared;
}
