// The errors for a value that cannot be made to reach its target.
import { holdsHex, isHexText, mapHexElements, patternRefusal } from '../drivers/hex-parameters.js';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { trim } from '../types/trim.js';
import type { Convert } from './conversions.js';
import type { Target } from './targets.js';

const REMEDY = "Write it as param(column, value) or placeholder(column, name), from 'drizzle-evm'";

const refusal = (message: string): EvmError => new EvmError('invalid_argument', message);
export const isPattern = ({ role }: Target): boolean => role === 'like' || role === 'ilike';
const isWholeHex = (value: unknown): boolean =>
  holdsHex(value) && (!isHexText(value) || /^0x([0-9a-f]{2})+$/i.test(trim(value)));

export function refusePattern(value: unknown, isEvmColumn: boolean): unknown {
  if (holdsHex(value) || (isEvmColumn && typeof value === 'string')) throw patternRefusal(value);
  return value;
}

export const refuseCastToText: Convert = (_, value) => {
  if (!holdsHex(value)) return value;
  throw refusal(`bytes cast to text start with \\x, so they never match ${describe(value)}. Use toHex(column)`);
};

export const refuseCastToBytea: Convert = (_, value) => {
  if (!isWholeHex(value)) return value;
  const cause = `${describe(value)} becomes text, and a cast of that to bytea gives its characters`;
  throw refusal(`${cause}. Put ::bytea right after the value, or use param(column, value)`);
};

/** For a value whose type only the server knows, in a statement that cannot be described. */
export function refuseUndescribed(value: unknown, index: number, reason: string): unknown {
  if (!holdsHex(value)) return value;
  const got = `parameter $${index + 1} is ${describe(value)} with no column beside it, and ${reason}`;
  throw refusal(`${got}. ${REMEDY}, or follow it with ::text or ::bytea`);
}

export function literalRefusal(text: string, how: string = 'whose characters Postgres would take as bytes'): EvmError {
  return refusal(`expected a parameter, got ${describe(text)} as a literal, ${how}. ${REMEDY}`);
}

export function refuseAsBytes(target: Target, literal: string): undefined {
  if (isPattern(target)) throw refusal(`${patternRefusal(literal).message}, as a literal or as a parameter`);
  if (target.column ? literal.length > 2 : isWholeHex(literal)) throw literalRefusal(literal);
}

export function refuseMisspelt(target: Target, literal: string, convert?: Convert): undefined {
  if (convert?.(target, literal) !== (literal[0] === '{' ? mapHexElements(literal, String) : literal))
    throw literalRefusal(literal, 'in another spelling than the text that it is compared with');
}
