import { withCodec } from './codec.js';
import { describe } from './describe.js';
import { EvmError } from './errors.js';
import { defineType, type EvmType } from './evm-type.js';
import { trim } from './trim.js';

/** Longer text is refused unread. */
const MAX_TEXT = 1024;

function cast(input: unknown): boolean {
  if (input === true || input === 1 || input === 1n) return true;
  if (input === false || input === 0 || input === 0n) return false;
  if (typeof input === 'string' && input.length <= MAX_TEXT) {
    // As Python, spreadsheets and Postgres write them.
    const text = trim(input);
    if (/^(t|true|1)$/i.test(text)) return true;
    if (/^(f|false|0)$/i.test(text)) return false;
  }
  const code = typeof input === 'number' || typeof input === 'bigint' ? 'out_of_range' : 'invalid_type';
  throw new EvmError(code, `expected a bool (true, false, t, f, 1 or 0), got ${describe(input)}`);
}

/**
 * Solidity's `bool`.
 *
 * @example
 * Bool.cast('false'); // false
 */
export const Bool: EvmType<boolean, boolean> = /* @__PURE__ */ withCodec(
  /* @__PURE__ */ defineType({ name: 'bool', sqlType: 'boolean', cast, dump: cast, load: cast, toJson: cast }),
  { json: { type: 'boolean' } },
);
