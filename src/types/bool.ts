import { describe } from './describe.js';
import { EvmError } from './errors.js';
import { defineType, type EvmType } from './evm-type.js';

function cast(input: unknown): boolean {
  if (input === true || input === 1 || input === 1n || input === 'true') return true;
  if (input === false || input === 0 || input === 0n || input === 'false') return false;
  const code = typeof input === 'number' || typeof input === 'bigint' ? 'out_of_range' : 'invalid_type';
  throw new EvmError(code, `expected a bool (true, false, 0, 1, 'true' or 'false'), got ${describe(input)}`);
}

/** Inside an array literal, Postgres spells booleans `t` and `f`. */
function load(stored: unknown): boolean {
  return stored === 't' || (stored !== 'f' && cast(stored));
}

/**
 * Solidity's `bool`.
 *
 * @example
 * Bool.cast('false'); // false
 */
export const Bool: EvmType<boolean, boolean> = /* @__PURE__ */ defineType({
  name: 'bool',
  sqlType: 'boolean',
  cast,
  dump: cast,
  load,
  toJson: cast,
});
