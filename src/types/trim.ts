/**
 * What may stand around a value, as the inside of a character class that JavaScript and Postgres read alike: white
 * space, and the invisible marks that come along with pasted text. Not U+202E, which shows the digits in reverse.
 */
export const BLANKS: string =
  '\\t-\\r \\u00a0\\u00ad\\u061c\\u1680\\u180e\\u2000-\\u200f\\u2028-\\u202d\\u202f\\u205f-\\u2064\\u2066-\\u2069\\u3000\\ufeff';

const BLANK = /* @__PURE__ */ new RegExp(`[${BLANKS}]`);

function isBlank(text: string, at: number): boolean {
  const code = text.charCodeAt(at);
  return (code < 33 || code > 126) && BLANK.test(text.charAt(at));
}

/** The text without `BLANKS` around it. A pattern anchored at the end would take quadratic time. */
export function trim(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && isBlank(text, start)) start++;
  while (start < end && isBlank(text, end - 1)) end--;
  return text.slice(start, end);
}
