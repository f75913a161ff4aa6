/**
 * Hex digits behind `0x`: the canonical form of every byte type, and the same type as viem's.
 *
 * @example
 * const selector: Hex = '0xa9059cbb';
 */
export type Hex = `0x${string}`;

/** Set in a `DIGIT` entry, and in what `decodeHex` returns, for the letters a to f. */
export const LOWER = 0x10;
/** The same for A to F. */
export const UPPER = 0x20;
/** The same for anything that is no hex digit. */
export const INVALID = 0x40;

/** For each ASCII code, the digit's value in the low four bits, and one of the flags above. */
export const DIGIT: Uint8Array = /* @__PURE__ */ Uint8Array.from({ length: 128 }, (_, code) => {
  const value = Number.parseInt(String.fromCharCode(code), 16);
  return Number.isNaN(value) ? INVALID : value | (code >= 97 ? LOWER : code >= 65 ? UPPER : 0);
});

const PAIRS: string[] = /* @__PURE__ */ Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

/** Reads `size` bytes of hex from `text` into `target`, and returns the flags of all digits together. */
export function decodeHex(text: string, start: number, size: number, target: Uint8Array, offset: number): number {
  let flags = 0;
  let codes = 0;
  for (let i = 0; i < size; i++) {
    const highCode = text.charCodeAt(start + 2 * i);
    const lowCode = text.charCodeAt(start + 2 * i + 1);
    const high = DIGIT[highCode & 127] as number;
    const low = DIGIT[lowCode & 127] as number;
    codes |= highCode | lowCode;
    flags |= high | low;
    target[offset + i] = (high << 4) | (low & 15);
  }
  return codes > 127 ? INVALID : flags;
}

/** Lower-case digits, with no prefix. */
export function encodeHex(bytes: Uint8Array): string {
  // Not a bare `Buffer`, for which some bundlers would add a polyfill.
  const native = globalThis.Buffer;
  if (native) {
    if (bytes instanceof native) return bytes.toString('hex');
    if (bytes.length > 64) return native.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('hex');
  }
  if (bytes.length > 64) {
    // A string that is built in pieces takes some 30 bytes a digit until it is read.
    const codes = new Uint8Array(2 * bytes.length);
    for (let i = 0; i < codes.length; i++) codes[i] = (PAIRS[bytes[i >> 1] as number] as string).charCodeAt(i & 1);
    return new TextDecoder().decode(codes);
  }
  const pairs: string[] = [];
  for (const byte of bytes) pairs.push(PAIRS[byte] as string);
  return pairs.join('');
}

/** 2 when the text starts with `0x`, `0X` or `\x`, else 0. */
export function prefixLength(text: string): 0 | 2 {
  const first = text.charCodeAt(0);
  const second = text.charCodeAt(1);
  return (first === 48 && (second | 32) === 120) || (first === 92 && second === 120) ? 2 : 0;
}

/** Also true for a `Buffer`, and for an array from another realm, such as a test runner's sandbox. */
export function isBytes(input: unknown): input is Uint8Array {
  return (
    input instanceof Uint8Array ||
    (ArrayBuffer.isView(input) && (input as Uint8Array)[Symbol.toStringTag] === 'Uint8Array')
  );
}
