// Hex and EIP-55 for many values a call, for bulk loads and reads. `Address` does not import it, so its bundle stays small.
import type { AddressOptions } from './address.js';
import { digitsToHex, eip55, instantiate, writeDigits } from './checksum.js';
import { cachedChecksum, findSpelling, keepSpelling } from './checksum-cache.js';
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
  /** Write 20 bytes for each address here, then call `spell`, which overwrites them. */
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

/** Addresses that never repeat would only pay for the cache. After this many such batches, one in as many tries it. */
const PATIENCE = 16;

/** Two addresses at a time in WebAssembly SIMD. Throws where that is missing or forbidden. */
export function simdChecksummer(): BatchChecksummer {
  const kernel = instantiate(CHECKSUM_SIMD_WASM) as unknown as Kernel;
  const capacity: number = kernel.CAPACITY.value;
  const text = new Uint8Array(kernel.memory.buffer, kernel.TEXT.value);
  const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];
  const bytes = new Uint8Array(kernel.memory.buffer, kernel.BYTES.value, MAX_BATCHED_SIZE * capacity);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let sinceHit = 0;
  const usesCache = (): boolean => ++sinceHit <= PATIENCE || sinceHit % PATIENCE === 0;

  // The quickest way to many strings of their own. Slices would each keep the whole batch alive.
  const spellAll = (count: number, checksummed: boolean): Hex[] =>
    count ? JSON.parse(decoder.decode(text.subarray(0, kernel.spell(count, checksummed)))) : [];

  /** Moves the addresses that the cache lacks to the front of `bytes`, and hashes only those. */
  function spellCached(count: number): Hex[] {
    const spellings: Hex[] = new Array(count);
    const missed: number[] = [];
    for (let index = 0; index < count; index++) {
      const known = findSpelling(view, 20 * index);
      if (known !== undefined) spellings[index] = known;
      else {
        const to = 20 * (missed.push(index) - 1);
        for (let at = 0; at < 20; at += 4) view.setInt32(to + at, view.getInt32(20 * index + at, true), true);
      }
    }
    // A few hits come by chance.
    if (count - missed.length > count / 8) sinceHit = 0;
    spellAll(missed.length, true).forEach((spelling, at) => {
      spellings[missed[at] as number] = spelling;
      keepSpelling(view, 20 * at, spelling);
    });
    return spellings;
  }

  function verifyCached(texts: readonly string[]): boolean {
    if (kernel.decode(texts.length, 20, false) === 0) return false;
    const decoded = bytes.slice(0, 20 * texts.length);
    const spellings = spellCached(texts.length);
    bytes.set(decoded);
    const isMixed = (digits: string): boolean => /[a-f]/.test(digits) && /[A-F]/.test(digits);
    return texts.every(
      (given, at) => given === spellings[at] || given.slice(2) === spellings[at]?.slice(2) || !isMixed(given.slice(2)),
    );
  }

  return {
    capacity,
    bytes,
    spell: (count, letterCase) =>
      letterCase === 'checksum' && usesCache() ? spellCached(count) : spellAll(count, letterCase === 'checksum'),
    decode(texts, size, addresses): boolean {
      // A character outside ASCII takes several bytes, and would shift the texts behind it.
      const length = (2 + 2 * size) * texts.length;
      const { read, written } = encoder.encodeInto(texts.join(''), text.subarray(0, length));
      if (read !== length || written !== length) return false;
      // Input in lower case has nothing to verify, and should not pay for the cache.
      if (addresses && /[A-F]/.test(`${texts[0]}${texts.at(-1)}`) && usesCache()) return verifyCached(texts);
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
        return letterCase === 'checksum' ? cachedChecksum() : digitsToHex(sum.digits);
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
