// What becomes of a bare value, once it is known what it stands beside.
import type { Column } from 'drizzle-orm';
import { formatArray } from '../drivers/array-literal.js';
import { Bytea } from '../drivers/bytea.js';
import {
  asByteaParameter,
  bytesOfHex,
  holdsHex,
  isHexPattern,
  isHexText,
  patternRefusal,
} from '../drivers/hex-parameters.js';
import type { ColumnSpec } from '../drizzle/column.js';
import { labelOf, specOf } from '../drizzle/column.js';
import { holdsBytes, type Tree } from '../drizzle/tree.js';
import { describe } from '../types/describe.js';
import { EvmError, locate } from '../types/errors.js';
import { encodeHex } from '../types/hex.js';
import { trim } from '../types/trim.js';
import type { Holds, Role, Source, Use } from './sql-uses.js';

export type Convert = (value: unknown) => unknown;

/** What a value stands beside. */
export interface Target {
  readonly holds: Holds;
  readonly role: Role;
  readonly column?: Column | undefined;
}

const typeOf = (column: Column | undefined): ColumnSpec['type'] | undefined => column && specOf(column)?.type;

function holdsOf({ holds }: Source, column: Column): Holds | undefined {
  const type = typeOf(column);
  if (holds === 'cast text') return holdsBytes(column) ? holds : 'other';
  if (holds || (type && 'isHexText' in type)) return type && 'hex text';
  if (holdsBytes(column)) return 'bytes';
  // A custom type that is not ours may be a domain over bytea.
  const isCustom = !type && column.columnType === 'PgCustomColumn';
  return isCustom && !/^(text|varchar|char|citext|numeric)/i.test(column.getSQLType()) ? undefined : 'other';
}

export function targetOf({ sources, role }: Use, tree: Tree): Target | undefined {
  const targets = sources.flatMap((source): Target[] => {
    const column = source.column === undefined ? undefined : tree.columns.get(source.column);
    const holds = column ? holdsOf(source, column) : source.column === undefined && source.holds;
    return holds ? [{ holds, role, column }] : [];
  });
  return targets.find(({ column }) => typeOf(column)) ?? targets[0];
}

/** A value of the type's width is the type's to judge even as a bound, since it may have another checksum. */
function bytesFor({ column, role }: Target, text: string): Uint8Array {
  const type = typeOf(column);
  const judges = type?.size !== undefined && (role === 'whole' || trim(text).length === 2 + 2 * type.size);
  const stored = judges ? type.dump(text) : bytesOfHex(text);
  return typeof stored === 'string' ? bytesOfHex(stored) : (stored as Uint8Array);
}

function asBytes(target: Target, value: unknown): unknown {
  if (holdsHex(value)) return asByteaParameter(value, (text) => bytesFor(target, text));
  const type = typeOf(target.column);
  if (!type || value === undefined || typeof value === 'object') return value;
  // Some drivers would send even Postgres's own `\x` text as its characters.
  if (value === '' || (typeof value === 'string' && value.startsWith('\\x'))) return new Bytea(bytesFor(target, value));
  const isArrayLiteral = typeof value === 'string' && /^[{[]/.test(value);
  return isArrayLiteral ? value : new Bytea(type.dump(value) as Uint8Array);
}

function asHexText(target: Target, value: unknown): unknown {
  if (Array.isArray(value)) return formatArray(value.map((item) => asHexText(target, item)) as string[]);
  if (typeof value !== 'string') return value;
  if (target.role === 'pattern') return value.toLowerCase();
  return isHexText(value) && !/^0x[0-9a-f]*$/.test(value) ? `0x${encodeHex(bytesFor(target, value))}` : value;
}

function castRefusal(value: unknown): EvmError {
  return new EvmError(
    'invalid_argument',
    `bytes cast to text start with \\x, so they never match ${describe(value)}. Use toHex(column)`,
  );
}

function lateCastRefusal(value: unknown): EvmError {
  const cause = `${describe(value)} becomes text, and a cast of that to bytea gives its characters`;
  return new EvmError('invalid_argument', `${cause}. Put ::bytea right after the value, or use param(column, value)`);
}

function convert(target: Target, value: unknown): unknown {
  const { holds, role, column } = target;
  if (holds === 'hex text') return asHexText(target, value);
  if (holds === 'cast text' && holdsHex(value)) throw castRefusal(value);
  if (holds === 'late bytes' && holdsHex(value)) throw lateCastRefusal(value);
  if (holds !== 'bytes') return value;
  if (role !== 'pattern') return asBytes(target, value);
  if (holdsHex(value) || isHexPattern(value) || (typeOf(column) && typeof value === 'string'))
    throw patternRefusal(value);
  return value;
}

export function converterOf(target: Target, index: number): Convert {
  return (value) => {
    try {
      return convert(target, value);
    } catch (error) {
      throw locate(error, target.column ? labelOf(target.column) : `parameter $${index + 1}`);
    }
  };
}

const REMEDY = "Write it as param(column, value) or placeholder(column, name), from 'drizzle-evm'";

/** For a value that stands beside nothing known, on a driver that cannot ask. */
export function refuser(driver: string, index: number): Convert {
  return (value) => {
    if (!holdsHex(value)) return value;
    const got = `parameter $${index + 1} is ${describe(value)} with no column beside it, and ${driver} cannot ask Postgres for its type`;
    throw new EvmError('invalid_argument', `${got}. ${REMEDY}, or follow it with ::text or ::bytea`);
  };
}

export function literalRefusal(got: string, how: string = 'whose characters Postgres would take as bytes'): EvmError {
  return new EvmError('invalid_argument', `expected a parameter, got ${got} as a literal, ${how}. ${REMEDY}`);
}

/** A literal is part of the text, so it can be refused but not converted. */
export function checkLiteral({ holds, role, column }: Target, text: string): void {
  if (holds === 'other' || (holds === 'hex text' && text === text.toLowerCase())) return;
  let error = literalRefusal(describe(text), holds === 'bytes' ? undefined : 'whose capitals toHex never gives');
  if (holds === 'cast text') error = castRefusal(text);
  else if (holds === 'bytes' && role === 'pattern') error = patternRefusal(text);
  throw column ? locate(error, labelOf(column)) : error;
}
