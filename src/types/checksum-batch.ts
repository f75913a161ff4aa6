// Hex and EIP-55 for many values a call, for bulk loads and reads. `Address` does not import it, so its bundle stays small.
import type { AddressOptions } from './address.js';
import { digitsToHex, eip55, instantiate, writeDigits } from './checksum.js';
import type { ByteReader } from './codec.js';
import type { Hex } from './hex.js';
import { CHECKSUM_SIMD_WASM } from './wasm/binary.generated.js';

type LetterCase = NonNullable<AddressOptions['case']>;

/** The widest value that `decode` takes, in bytes. */
export const MAX_BATCHED_SIZE: number = 32;

/** Shared by all callers, so a batch must be filled and used with no `await` between. */
export interface BatchChecksummer {
  /** The most values in a call. */
  readonly capacity: number;
  /** Write 20 bytes for each address here, then call `spell`. */
  readonly bytes: Uint8Array;
  spell(count: number, letterCase: LetterCase): Hex[];
  /**
   * Reads texts into `bytes`, each of which is two characters and `2 * size` more. False if one is not hex or, with
   * `addresses`, is in mixed case and fails its checksum. Missing where it would be no faster than one at a time.
   */
  decode?(texts: readonly string[], size: number, addresses: boolean): boolean;
}

/** The case in which a batch spells what this reader reads; `undefined` if that is no address, or has another checksum. */
export function letterCaseOf(reader: ByteReader | undefined): LetterCase | undefined {
  return reader?.spelling === 'eip55' ? 'checksum' : reader?.spelling === 'lower' ? 'lower' : undefined;
}

interface Kernel {
  readonly memory: WebAssembly.Memory;
  readonly CAPACITY: WebAssembly.Global;
  readonly BYTES: WebAssembly.Global;
  readonly TEXT: WebAssembly.Global;
  spell(count: number, checksummed: boolean): number;
  decode(count: number, size: number, addresses: boolean): number;
}

/** Real rows repeat their tokens, routers and pools. The table takes 320 KB. */
const SLOT_BITS = 13;
/** An address's 40 digits, four at a time. */
const WORDS = 10;
/** Addresses that never repeat would only pay for the table. After this many such batches, one in as many tries it. */
const PATIENCE = 16;

/** By digits from the middle, since vanity addresses share their ends. */
function slotOf(text: DataView, from: number): number {
  const mixed = Math.imul(text.getInt32(from + 20, true), 0x9e3779b1) ^ text.getInt32(from + 24, true);
  return WORDS * (Math.imul(mixed, 0x9e3779b1) >>> (32 - SLOT_BITS));
}

/**
 * Verifies `count` addresses in `text` by `verify`, and spares it the spellings that have passed before: those are put
 * in lower case, which carries no checksum. Each spelling has one slot that it may be in, and a newcomer takes it.
 */
function rememberingPassed(text: DataView, verify: (count: number) => boolean): (count: number) => boolean {
  const passed = new Int32Array(WORDS << SLOT_BITS);
  let sinceHit = 0;
  return (count) => {
    if (++sinceHit > PATIENCE && sinceHit % PATIENCE !== 0) return verify(count);
    const unknown: number[] = [];
    for (let from = 2; from < 42 * count; from += 42) {
      const at = slotOf(text, from);
      let same = 0;
      while (same < WORDS && passed[at + same] === text.getInt32(from + 4 * same, true)) same++;
      if (same < WORDS) unknown.push(from);
      else for (let i = 0; i < WORDS; i++) text.setInt32(from + 4 * i, (passed[at + i] as number) | 0x20202020, true);
    }
    if (unknown.length < count) sinceHit = 0;
    if (!verify(count)) return false;
    for (const from of unknown) {
      const at = slotOf(text, from);
      for (let i = 0; i < WORDS; i++) passed[at + i] = text.getInt32(from + 4 * i, true);
    }
    return true;
  };
}

/** Two addresses at a time in WebAssembly SIMD. Throws where that is missing or forbidden. */
export function simdChecksummer(): BatchChecksummer {
  const kernel = instantiate(CHECKSUM_SIMD_WASM) as unknown as Kernel;
  const capacity: number = kernel.CAPACITY.value;
  const text = new Uint8Array(kernel.memory.buffer, kernel.TEXT.value);
  const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];
  const verify = rememberingPassed(
    new DataView(text.buffer, text.byteOffset),
    (count) => kernel.decode(count, 20, true) !== 0,
  );
  return {
    capacity,
    bytes: new Uint8Array(kernel.memory.buffer, kernel.BYTES.value, MAX_BATCHED_SIZE * capacity),
    spell(count, letterCase): Hex[] {
      if (count === 0) return [];
      // The quickest way to many strings of their own. Slices would each keep the whole batch alive.
      return JSON.parse(decoder.decode(text.subarray(0, kernel.spell(count, letterCase === 'checksum'))));
    },
    decode(texts, size, addresses): boolean {
      // A character outside ASCII takes several bytes, and would shift the texts behind it.
      const length = (2 + 2 * size) * texts.length;
      const { read, written } = encoder.encodeInto(texts.join(''), text.subarray(0, length));
      if (read !== length || written !== length) return false;
      // Input in lower case has nothing to verify, and should not pay for the table.
      if (addresses && /[A-F]/.test(`${texts[0]}${texts.at(-1)}`)) return verify(texts.length);
      return kernel.decode(texts.length, size, addresses) !== 0;
    },
  };
}

/** The fallback: one address at a time. */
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
