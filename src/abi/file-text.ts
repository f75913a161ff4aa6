/** JSON starts with an ASCII character, so UTF-16 shows by a NUL even where it has no byte-order mark. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}

type Refusal = (cause: string) => Error;

/** The trimmed text of a file in UTF-8 or UTF-16. `refusal` makes the error for a cause such as "it is empty". */
export function fileText(contents: Uint8Array | string, refusal: Refusal): string {
  const isText = typeof contents === 'string';
  if (!isText && contents[0] === 0x1f && contents[1] === 0x8b) {
    throw refusal('it is compressed with gzip. Unpack it first');
  }
  const decoded = isText ? contents : new TextDecoder(encodingOf(contents)).decode(contents);
  // The decoder drops one byte-order mark; `trim` drops any more, and the end-of-file mark is from DOS's `copy`.
  const text = decoded.replace(/\cZ$/, '').trim();
  if (text === '') throw refusal('it is empty');
  if (!text.slice(0, 8).includes('\0')) return text;
  throw refusal(isText ? 'it is UTF-16 that was read as UTF-8. Pass its bytes' : 'it is neither UTF-8 nor UTF-16');
}

/** Whether this is JSON, or the start of some. */
function couldGoOn(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch (error) {
    const { message } = error as Error;
    return /end of JSON|Unterminated|EOF/.test(message) || Number(/position (\d+)/.exec(message)?.[1]) >= text.length;
  }
}

/** The parser does not give a position for every fault, so this searches for the longest start that has none. */
function placeOfFault(text: string): string {
  let [good, bad] = [0, text.length];
  while (bad - good > 1) {
    const middle = (good + bad) >>> 1;
    if (couldGoOn(text.slice(0, middle))) good = middle;
    else bad = middle;
  }
  const before = text.slice(0, good);
  const comma = /[\]}]/.test(text.charAt(good)) && before.trimEnd().endsWith(',') ? ': a comma ends the list' : '';
  return `from character ${good} on (line ${before.split('\n').length})${comma}`;
}

/** The JSON in what `fileText` gave. The parser's own message would quote the file. */
export function fileJson(text: string, refusal: Refusal): unknown {
  try {
    return JSON.parse(text);
  } catch {
    if (!/^[[{]/.test(text)) throw refusal('it is not JSON');
    if (couldGoOn(text))
      throw refusal(`it is truncated: its JSON breaks off after ${text.length} characters. Fetch it again`);
    throw refusal(`it is not valid JSON, ${placeOfFault(text)}`);
  }
}
