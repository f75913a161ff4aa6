// What drivers make of an array, where nothing has mended their parsers.
import { isBytes } from '../types/hex.js';
import { parseArray } from './array-literal.js';

/** A plain array, from a literal that the driver left unparsed, or from the `Int32Array` that Bun's SQL gives. */
export function elementsOf(stored: unknown): unknown {
  if (typeof stored === 'string') return parseArray(stored);
  return ArrayBuffer.isView(stored) && !isBytes(stored) ? Array.from(stored as Int32Array) : stored;
}

/** What becomes of NULL on postgres.js 3 and on PGlite 0.2 and 0.3, which hand the word to the element's parser. */
export function isMisreadNull(element: unknown): boolean {
  return element === 'NULL' || Number.isNaN(element) || (isBytes(element) && element.length <= 1 && !element[0]);
}
