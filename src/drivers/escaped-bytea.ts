/** The bytes in `bytea` text from a server with `bytea_output = 'escape'`; `undefined` if it is no such text. */
export function decodeEscaped(text: string): Uint8Array | undefined {
  const bytes = new Uint8Array(text.length);
  let size = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code < 32 || code > 126) return undefined;
    if (text[at] !== '\\') bytes[size++] = code;
    else if (text[++at] === '\\') bytes[size++] = code;
    else {
      const octal = text.slice(at, at + 3);
      if (!/^[0-3][0-7][0-7]$/.test(octal)) return undefined;
      bytes[size++] = Number.parseInt(octal, 8);
      at += 2;
    }
  }
  return bytes.slice(0, size);
}
