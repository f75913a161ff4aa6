/** Escapes control and format characters, so that text from outside cannot steer a terminal or forge a log line. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`,
  );
}

/** Keeps only the ends of a long text: a private key pasted in the wrong field must not reach a log. */
export function shorten(text: string): string {
  return printable(text.length <= 14 ? text : `${text.slice(0, 6)}…${text.slice(-4)}`);
}

/** A short, safe account of any input, for the "got …" part of a message. */
export function describe(input: unknown): string {
  if (input === null || input === undefined) return String(input);
  switch (typeof input) {
    case 'string':
      return `the string "${shorten(input)}"`;
    case 'bigint':
      // Printing a huge bigint in decimal takes seconds.
      return BigInt.asIntN(1024, input) === input
        ? `the bigint ${shorten(String(input))}`
        : 'a bigint of over 1000 bits';
    case 'number':
    case 'boolean':
      return `the ${typeof input} ${input}`;
    case 'object':
      return Array.isArray(input) ? 'an array' : ArrayBuffer.isView(input) ? 'binary data' : 'an object';
    default:
      return `a ${typeof input}`;
  }
}
