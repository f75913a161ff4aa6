// What a refused input looks like, as a sentence to append. None is converted: that would be a guess.

export function textHint(text: string): string {
  if (/^(0[^ -~]|ox)/i.test(text)) return '. It looks like 0x with a wrong character, as in 0×';
  return /^(xdc|\w+:\w)/i.test(text) ? ". It looks like hex with a chain's prefix" : '';
}

export function objectHint(input: unknown): string {
  if (typeof input !== 'object' || !input) return '';
  // First, since bignumber.js also has `_isBigNumber`. The `toString` of these gives an exponent.
  if ('toFixed' in input) return '. It looks like a Decimal: pass its toFixed()';
  if ('_hex' in input) return '. It looks like an ethers 5 BigNumber: pass its toBigInt()';
  return 'hex' in input ? '. It looks like an ethers 5 BigNumber as JSON: pass its hex' : '';
}
