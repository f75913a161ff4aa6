import { attachDigits } from '../columns/exact-digits.js';

/** A string, to be skipped, or a whole number token with at least 16 digits. */
const STRING_OR_LONG_INTEGER = /"[^"\\]*(?:\\.[^"\\]*)*"|(?<![\d.eE+-])-?\d{16,}(?![\d.eE])/g;

/** Related rows are arrays in arrays. Whatever is inside an object is the user's own JSON. */
function attachAll(parsed: unknown, quoted: unknown): void {
  if (!Array.isArray(parsed) || !Array.isArray(quoted)) return;
  parsed.forEach((value: unknown, index) => {
    const digits: unknown = quoted[index];
    if (typeof value !== 'number') attachAll(value, digits);
    else if (typeof digits === 'string' && !Number.isSafeInteger(value)) attachDigits(parsed, index, digits);
  });
}

/** Wraps a driver's JSON parser: the same values, with the digits of each big integer at hand for our columns. */
export function keepingDigits(parse: (text: string) => unknown): (text: string) => unknown {
  return (text) => {
    const parsed = parse(text);
    if (Array.isArray(parsed) && /[[,]\s*-?\d{16}/.test(text)) {
      const quoted = text.replace(STRING_OR_LONG_INTEGER, (token) => (token.startsWith('"') ? token : `"${token}"`));
      attachAll(parsed, JSON.parse(quoted));
    }
    return parsed;
  };
}
