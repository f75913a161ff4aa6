// What to try for each stored form: the values on which storage tends to go wrong, and a way to draw more.
import type { TypeDefinition } from '../types/evm-type.js';
import { encodeHex, type Hex } from '../types/hex.js';
import { isStoredAsText } from '../types/storage.js';

export interface Random {
  /** This many bytes. */
  hex(size: number): Hex;
  /** From 0 up to the bound, which is left out. */
  below(bound: bigint): bigint;
}

interface Spellings {
  readonly edges: readonly (string | boolean)[];
  draw(random: Random): string | boolean;
}

type Range = NonNullable<TypeDefinition<unknown, unknown>['range']>;

function integers({ min, max }: Range): Spellings {
  // Where a smallint, an integer, a float and a bigint give out, and where a number starts to print with an exponent.
  const limits = [2n ** 15n, 2n ** 31n, 2n ** 53n + 1n, 2n ** 63n, 2n ** 64n, 10n ** 21n + 1n];
  const edges = [0n, 1n, max, min, -1n, max - 1n, min + 1n, ...limits.flatMap((limit) => [limit, -limit - 2n])];
  const span = max - min + 1n;
  return {
    edges: edges.filter((value) => value >= min && value <= max).map(String),
    draw(random) {
      const value = min + random.below(span);
      // Drawn evenly, nearly all would have the full number of digits.
      const shorter = value >> random.below(BigInt(span.toString(2).length));
      return String(random.below(2n) && shorter >= min && shorter <= max ? shorter : value);
    },
  };
}

/** A backslash and `x`, quotes, a comma, braces and a NUL, which mean something in Postgres's text forms. */
const SYNTAX = '5c7822272c7b7d00';

function fixedBytes(size: number): Spellings {
  const filled = (pattern: string): Hex => `0x${''.padEnd(2 * size, pattern)}`;
  const ends = [`0x${'01'.padStart(2 * size, '0')}`, `0x${'80'.padEnd(2 * size, '0')}`];
  // The last two are no UTF-8, and all letters, so that a checksum shows in every digit.
  const edges = [filled('00'), filled('ff'), ...ends, filled(SYNTAX), filled('c328'), filled('abcdef')];
  return { edges, draw: (random) => random.hex(size) };
}

function anyBytes(): Spellings {
  const everyByte = encodeHex(Uint8Array.from({ length: 256 }, (_, byte) => byte));
  // 4e554c4c spells NULL.
  const edges = ['', '00', 'ff', '0000', SYNTAX, 'c328', '4e554c4c', everyByte].map((digits) => `0x${digits}`);
  return { edges, draw: (random) => random.hex(Number(random.below(129n))) };
}

function texts(): Spellings {
  const characters = [...'abcxyzABC019 ,{}"\'\\é€漢😀'];
  const pick = (random: Random): string | undefined => characters[Number(random.below(BigInt(characters.length)))];
  return {
    edges: ['', ' ', 'NULL', '0x00', '\\x00', `'"\\,{}`, 'a\tb\r\n', 'é€漢😀', 'a'.repeat(300)],
    draw: (random) => Array.from({ length: Number(random.below(33n)) }, () => pick(random)).join(''),
  };
}

export function spellingsOf(type: TypeDefinition<unknown, unknown>): Spellings | undefined {
  const { sqlType, size, range } = isStoredAsText(type) ? type.bytea : type;
  if (range) return integers(range);
  if (sqlType === 'bytea') return size === undefined ? anyBytes() : fixedBytes(size);
  if (sqlType === 'boolean') return { edges: [false, true], draw: (random) => random.below(2n) === 1n };
  return sqlType === 'text' ? texts() : undefined;
}
