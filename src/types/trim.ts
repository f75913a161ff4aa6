/** White space, and the invisible marks that come with pasted text. Not U+202E, which shows the digits in reverse. */
const BLANK = /(?!\u202e)[\s\p{DI}]/u;

/** The same as the inside of a character class, for Postgres, which has no Unicode properties. A test compares them. */
export const BLANKS: string =
  '\\t-\\r \\u00a0\\u00ad\\u034f\\u061c\\u115f\\u1160\\u1680\\u17b4\\u17b5\\u180b-\\u180f\\u2000-\\u200f\\u2028-\\u202d\\u202f\\u205f-\\u206f\\u3000\\u3164\\ufe00-\\ufe0f\\ufeff\\uffa0\\ufff0-\\ufff8';

function isBlankAt(text: string, at: number): boolean {
  const code = text.charCodeAt(at);
  return (code < 33 || code > 126) && BLANK.test(text.charAt(at));
}

/** The text without blanks around it. A pattern anchored at the end would take quadratic time. */
export function trim(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && isBlankAt(text, start)) start++;
  while (start < end && isBlankAt(text, end - 1)) end--;
  return text.slice(start, end);
}

export const isBlank = (value: unknown): boolean => typeof value === 'string' && trim(value) === '';
