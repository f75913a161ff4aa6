import { MAX_BYTES } from './byte-input.js';
import { withCodec } from './codec.js';
import { describe } from './describe.js';
import { EvmError } from './errors.js';
import { defineType, type EvmType } from './evm-type.js';

function cast(input: unknown): string {
  if (typeof input !== 'string') throw new EvmError('invalid_type', `expected a string, got ${describe(input)}`);
  // A UTF-16 unit takes one to three bytes, so only lengths in between need counting.
  if (
    input.length > MAX_BYTES ||
    (input.length > MAX_BYTES / 3 && new TextEncoder().encode(input).length > MAX_BYTES)
  ) {
    throw new EvmError('invalid_length', `expected a string of at most 32 MiB, got ${input.length} characters`);
  }
  // Postgres refuses a NUL in text, and drivers turn a lone surrogate into U+FFFD without a word.
  const at = input.search(/[\0\p{Cs}]/u);
  if (at < 0) return input;
  const what = input.charCodeAt(at) ? 'a lone surrogate' : 'a NUL';
  throw new EvmError('invalid_characters', `expected a string that Postgres text can hold, got ${what} at index ${at}`);
}

/** Solidity's `string`, stored as `text`. */
export const Text: EvmType<string, string> = /* @__PURE__ */ withCodec(
  /* @__PURE__ */ defineType({ name: 'string', sqlType: 'text', cast, dump: cast, load: cast, toJson: cast }),
  { json: { type: 'string' } },
);
