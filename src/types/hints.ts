// What a refused input looks like, as a sentence to append. None is converted: that would be a guess.

export function textHint(text: string): string {
  if (/^(0[^\0-~]|[oO]x)/.test(text)) return '. Its prefix only looks like 0x, as 0× with a multiplication sign does';
  if (/^https?:/.test(text)) return '. It looks like a link';
  if (/^(xdc|[a-z][\w-]*:)/i.test(text))
    return ". It looks like a chain's prefix is in front: check the chain, and use 0x";
  return '';
}

export function objectHint(input: unknown): string {
  if (typeof input !== 'object' || !input) return '';
  // First, since bignumber.js also has `_isBigNumber`. The `toString` of these gives an exponent.
  if ('toFixed' in input) return '. It looks like a Decimal: pass its toFixed()';
  if ('_hex' in input) return '. It looks like an ethers 5 BigNumber: pass its toBigInt()';
  return 'hex' in input ? '. It looks like an ethers 5 BigNumber as JSON: pass its hex' : '';
}
