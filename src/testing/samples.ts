import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import type { TypeDefinition } from '../types/evm-type.js';
import { decodeHex } from '../types/hex.js';
import { type Names, refuseNearMisses } from '../types/option-names.js';
import { attempt } from '../types/result.js';
import { wholeNumber } from '../types/whole-number.js';
import { type Random, spellingsOf } from './spellings.js';

/**
 * The options of `samples`.
 *
 * @example
 * samples(Address, { count: 1000, seed: 7 });
 */
export interface SampleOptions {
  /** Exactly this many, up to a million. By default 64, or all the values of a type that has fewer. */
  readonly count?: number | undefined;
  /** The same seed gives the same values. By default 0. */
  readonly seed?: number | undefined;
}

export const SAMPLE_NAMES: Names = { count: 'length size samples numSamples numRuns', seed: 'randomSeed' };

const DEFAULT_COUNT = 64;
const MAX_COUNT = 1_000_000;
/** After this many draws in a row with nothing new, a type is taken to have no more values. */
const MAX_MISSES = 10_000;

/** SplitMix64, which needs no package and gives the same values in every runtime. */
function seededRandom(seed: number): Random {
  let state = BigInt(seed);
  function next(): string {
    state = BigInt.asUintN(64, state + 0x9e3779b97f4a7c15n);
    let mixed = BigInt.asUintN(64, (state ^ (state >> 30n)) * 0xbf58476d1ce4e5b9n);
    mixed = BigInt.asUintN(64, (mixed ^ (mixed >> 27n)) * 0x94d049bb133111ebn);
    return (mixed ^ (mixed >> 31n)).toString(16).padStart(16, '0');
  }
  const hex = (size: number): `0x${string}` =>
    `0x${Array.from({ length: Math.ceil(size / 8) }, next)
      .join('')
      .slice(0, 2 * size)}`;
  return { hex, below: (bound) => BigInt(hex(bound.toString(16).length + 8)) % bound };
}

function asStored(type: TypeDefinition<unknown, unknown>, spelling: unknown): unknown {
  if (type.sqlType !== 'bytea') return spelling;
  const bytes = new Uint8Array((spelling as string).length / 2 - 1);
  decodeHex(spelling as string, 2, bytes.length, bytes, 0);
  return bytes;
}

/** By `cast` where that reads it, so that a faulty `load` does not pick the values on which it is then tested. */
function valuesOf<Value>(type: TypeDefinition<Value, unknown>, spelling: unknown): Value[] {
  for (const read of [() => type.cast(spelling), () => type.load(asStored(type, spelling))]) {
    const result = attempt(() => {
      const value = read();
      type.dump(value);
      return [value];
    });
    if (result.ok) return result.value;
  }
  return [];
}

/** Up to `count` distinct values; none for a type whose stored form says nothing of its values. */
export function distinctSamples<Value>(type: TypeDefinition<Value, unknown>, options: SampleOptions): Value[] {
  const count = wholeNumber('count', options.count ?? DEFAULT_COUNT, 0, MAX_COUNT);
  const random = seededRandom(wholeNumber('seed', options.seed ?? 0));
  const spellings = spellingsOf(type);
  const found = new Map<unknown, Value>();
  for (let draws = 0, misses = 0; spellings && found.size < count && misses < MAX_MISSES; draws++) {
    const before = found.size;
    for (const value of valuesOf(type, spellings.edges[draws] ?? spellings.draw(random))) {
      found.set(type.toJson(value), value);
    }
    misses = found.size > before ? 0 : misses + 1;
  }
  return [...found.values()];
}

/**
 * Canonical values of a type: its edge cases, then seeded random ones. None repeats while the type has others.
 *
 * @example
 * for (const amount of samples(Uint256)) assert.equal(parseAmount(formatAmount(amount)), amount);
 */
export function samples<Value>(type: TypeDefinition<Value, unknown>, options: SampleOptions = {}): Value[] {
  if (typeof type?.sqlType !== 'string' || typeof type.cast !== 'function') {
    throw new EvmError('invalid_argument', `expected a type such as Address or Uint256, got ${describe(type)}`);
  }
  refuseNearMisses('samples', options, SAMPLE_NAMES);
  const values = distinctSamples(type, options);
  const length = Number(options.count ?? values.length);
  if (values.length === 0 && options.count !== 0) {
    throw new EvmError(
      'invalid_argument',
      `no values of ${type.name} can be made from its stored form, ${type.sqlType}`,
    );
  }
  return Array.from({ length }, (_, at) => values[at % values.length] as Value);
}
