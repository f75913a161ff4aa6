// Exact integers in Drizzle 0.x's related rows, for a client that has been through `exactNumbers`.
//
// Those rows are JSON arrays, in which a big integer is a bare number. The parser cannot tell them from the user's own
// JSON, whose values must stay as they are. So every value stays a number, and reading one out of its array leaves
// the exact digits behind, for the column that Drizzle hands it to next. `withEvm` has them selected as text instead.
import { singleton } from '../types/singleton.js';
import { closingQuote } from './array-literal.js';

/** `json`, in which Drizzle reads related rows. */
export const JSON_OID = 114;

interface Digits {
  readonly value: number;
  readonly digits: string;
}

const lastRead: { entry?: Digits | undefined } = /* @__PURE__ */ singleton('exact digits', () => ({}));

function forget(): void {
  lastRead.entry = undefined;
}

/** Makes `array[index]`, a number that may have been rounded, announce its digits whenever it is read. */
function attachDigits(array: unknown[], index: number, digits: string): void {
  const entry = { value: array[index] as number, digits };
  Object.defineProperty(array, index, {
    get(): number {
      // Digits that no column took at once must not outlive this turn and meet another query's number.
      if (lastRead.entry === undefined) queueMicrotask(forget);
      lastRead.entry = entry;
      return entry.value;
    },
    set(value: unknown): void {
      Object.defineProperty(array, index, { value, writable: true });
    },
  });
}

/** The exact digits of a number that was just read from such an array; any other value as it is. */
export function withExactDigits(stored: unknown): unknown {
  const { entry } = lastRead;
  if (entry === undefined || entry.value !== stored) return stored;
  forget();
  return entry.digits;
}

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
