import { closingQuote } from '../columns/array-literal.js';
import { attachDigits } from '../columns/exact-digits.js';

/** The same JSON, with every integer of 16 digits or more as a string. */
function quoteLongIntegers(json: string): string {
  const tokens = /"|(?<![\d.eE+-])-?\d{16,}(?![\d.eE])/g;
  let quoted = '';
  let copied = 0;
  for (let token = tokens.exec(json); token; token = tokens.exec(json)) {
    if (token[0] === '"') tokens.lastIndex = closingQuote(json, tokens.lastIndex) + 1;
    else {
      quoted += `${json.slice(copied, token.index)}"${token[0]}"`;
      copied = tokens.lastIndex;
    }
  }
  return quoted + json.slice(copied);
}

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
      attachAll(parsed, JSON.parse(quoteLongIntegers(text)));
    }
    return parsed;
  };
}
