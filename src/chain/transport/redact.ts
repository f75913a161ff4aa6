// Providers put the API key in a URL's path, query or user part, and both viem and nodes repeat it in errors.

const HIDDEN = '[redacted]';

function spellings(text: string): string[] {
  try {
    const plain = decodeURIComponent(text);
    return [text, plain, encodeURIComponent(plain), plain.replaceAll('/', '\\/')];
  } catch {
    return [text];
  }
}

function patternOf(secret: string): string {
  const escaped = secret.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  // A short one counts only as a word of its own, or the "eth" of a path would garble "eth_getLogs".
  if (secret.length >= 8) return escaped;
  return `${/^\w/.test(secret) ? '(?<!\\w)' : ''}${escaped}(?!\\w)`;
}

/** The parts of a URL that may be a key. A path of the file system has none. */
export function secretsOf(url: string): string[] {
  if (!/^(http|ws)s?:/i.test(url) || !URL.canParse(url)) return [];
  const { pathname, search, hash, username, password } = new URL(url);
  const values = search.split(/[?&]/).map((pair) => pair.slice(pair.indexOf('=') + 1));
  // Pieces such as "v2" and "1" are no keys, and a node's advice on ranges needs its numbers.
  const pieces = [...pathname.split('/'), ...values, hash.slice(1)].filter((piece) => piece.length >= 4);
  const login = [username, password].map((part) => spellings(part)[1] ?? part).join(':');
  const basic = login === ':' || /[^\0-\xff]/.test(login) ? '' : btoa(login);
  return [pathname === '/' ? '' : pathname, search, username, password, basic, ...pieces].flatMap(spellings);
}

/** A function that hides these secrets in a text. */
export function redactor(secrets: readonly string[]): (text: string) => string {
  const longestFirst = [...new Set(secrets)].filter(Boolean).sort((a, b) => b.length - a.length);
  if (longestFirst.length === 0) return (text) => text;
  const pattern = new RegExp(longestFirst.map(patternOf).join('|'), 'gi');
  return (text) => text.replace(pattern, HIDDEN);
}

/** A copy of a JSON value with every string in it redacted. */
export function redactJson(value: unknown, redact: (text: string) => string, depth = 0): unknown {
  if (typeof value === 'string') return redact(value);
  if (typeof value !== 'object' || value === null) return value;
  // A wallet's error data can be circular.
  if (depth > 8) return HIDDEN;
  const inner = (part: unknown): unknown => redactJson(part, redact, depth + 1);
  if (Array.isArray(value)) return value.map(inner);
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [redact(key), inner(part)]));
}
