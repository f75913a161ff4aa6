import type { TypeDefinition } from './evm-type.js';

type Type = Pick<TypeDefinition<unknown, unknown>, 'sqlType'>;

/** The Postgres type without its modifiers: `numeric` for `numeric(78, 0)`. */
export function baseType(type: Type): string {
  return type.sqlType.replace(/\s*\(.*\)$/, '');
}

export function isInteger(type: Type): boolean {
  return /^(smallint|integer|bigint|numeric)\b/.test(type.sqlType);
}
