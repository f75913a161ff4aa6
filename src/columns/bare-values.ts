// Gives the values that Drizzle sent past the column to the column after all, where the statement shows which it is.
import { type Column, is, Param, Placeholder, type Query, type SQL } from 'drizzle-orm';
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
import { JsonText } from '../drivers/json-text.js';
import { StatementCache } from '../drivers/statement-cache.js';
import { describe } from '../types/describe.js';
import { EvmError, locate } from '../types/errors.js';
import { encodeHex } from '../types/hex.js';
import { trim } from '../types/trim.js';
import type { ColumnSpec } from './driver-values.js';
import { holdsBytes, kindOf, readTree, type Tree } from './drizzle-tree.js';
import { labelOf, specOf } from './drizzle-versions.js';
import { type Holds, type Source, type Use, usesIn } from './sql-uses.js';

type Convert = (value: unknown) => unknown;

/** What a value stands beside. */
interface Target {
  readonly holds: Holds;
  readonly column?: Column | undefined;
}

function targetOf(source: Source, tree: Tree): Target | undefined {
  if (source.column === undefined) return source.holds && { holds: source.holds };
  const column = tree.columns.get(source.column);
  if (!column) return undefined;
  const spec = specOf(column);
  if (source.holds || (spec && 'isHexText' in spec.type)) return spec && { holds: 'hex text', column };
  if (holdsBytes(column)) return { holds: 'bytes', column };
  // A custom type that is not ours may be a domain over bytea.
  const isUnknown =
    !spec &&
    column.columnType === 'PgCustomColumn' &&
    !/^(text|varchar|char|citext|numeric)/i.test(column.getSQLType());
  return isUnknown ? undefined : { holds: 'other', column };
}

const typeOf = ({ column }: Target): ColumnSpec['type'] | undefined => column && specOf(column)?.type;

/** A whole value is the type's to judge, which may have another checksum. A bound may be shorter. */
function bytesFor(target: Target, text: string): Uint8Array {
  const type = typeOf(target);
  const stored = type && trim(text).length === 2 + 2 * (type.size ?? -2) ? type.dump(text) : bytesOfHex(text);
  return typeof stored === 'string' ? bytesOfHex(stored) : (stored as Uint8Array);
}

/** An address or a hash without its `0x`. */
const isBareHex = (value: unknown): boolean => typeof value === 'string' && /^[0-9a-f]{40}/i.test(trim(value));

const HEX_WITH_WILDCARD = /^[0-9a-fx_]*%[0-9a-fx_%]*$/i;

function asBytes(target: Target, value: unknown): unknown {
  if (holdsHex(value)) return asByteaParameter(value, (text) => bytesFor(target, text));
  const type = typeOf(target);
  // Postgres's own `\x` text, and an array's literal, mean what they say.
  const isOther = typeof value === 'bigint' || (typeof value === 'string' && !/^(\\x|\{|\[)/.test(value));
  return type && isOther ? new Bytea(type.dump(value) as Uint8Array) : value;
}

function asHexText(target: Target, value: unknown): unknown {
  if (Array.isArray(value)) return formatArray(value.map((item) => asHexText(target, item)) as string[]);
  if (isHexText(value) && !/^0x[0-9a-f]*$/.test(value)) return `0x${encodeHex(bytesFor(target, value))}`;
  return value;
}

function converterOf(target: Target, { isPattern }: Use): Convert | undefined {
  if (target.holds === 'other') return undefined;
  if (isPattern) {
    return (value) => {
      if (target.holds === 'hex text') return typeof value === 'string' ? value.toLowerCase() : value;
      if (holdsHex(value) || isHexPattern(value) || (typeOf(target) && typeof value === 'string'))
        throw patternRefusal(value);
      return value;
    };
  }
  return (value) => (target.holds === 'bytes' ? asBytes : asHexText)(target, value);
}

function located(convert: Convert, { column }: Target, index: number): Convert {
  return (value) => {
    try {
      return convert(value);
    } catch (error) {
      throw locate(error, column ? labelOf(column) : `parameter $${index + 1}`);
    }
  };
}

const REMEDY = "Write it as param(column, value) or placeholder(column, name), from 'drizzle-evm'";

function refuser(driver: string, index: number): Convert {
  return (value) => {
    if (!holdsHex(value)) return value;
    const got = `parameter $${index + 1} is ${describe(value)} with no column beside it, and ${driver} cannot ask Postgres for its type`;
    throw new EvmError('invalid_argument', `${got}. ${REMEDY}, or follow it with ::text or ::bytea`);
  };
}

const isPending = (param: unknown): param is Placeholder | Param =>
  kindOf(param) === Placeholder || kindOf(param) === Param;

/** Decides, for every statement, whether there is more to do. Most have nothing of the kind. */
const isSuspect = (param: unknown): boolean =>
  typeof param === 'string'
    ? holdsHex(param) || isBareHex(param) || HEX_WITH_WILDCARD.test(param)
    : holdsHex(param) || isPending(param);

/** A placeholder's value comes later, so the conversion goes with it as its encoder. */
function converted(param: unknown, convert: Convert): unknown {
  if (!isPending(param)) return convert(param);
  if (is(param, Placeholder)) return new Param(param, { mapToDriverValue: convert });
  const { value: pending, encoder } = param as Param;
  return new Param(pending, { mapToDriverValue: (value) => convert(encoder.mapToDriverValue(value)) });
}

/**
 * Makes the function that mends a built query's parameters in place. What the statement does not show is left to the
 * driver, or refused if `blindDriver` names one that cannot ask the server.
 */
export function bareValueMender(dialect: object, blindDriver: string | undefined): (built: Query, source: SQL) => void {
  const cache = new StatementCache<Use[]>();
  function usesOf(text: string): Use[] {
    const known = cache.get(text);
    const uses = known ?? usesIn(text);
    if (!known) cache.set(text, uses);
    return uses;
  }
  return ({ sql: text, params }, source) => {
    const hasLiteral = /'0x[^']/i.test(text);
    if (!hasLiteral && !params.some(isSuspect)) return;
    if (!blindDriver && cache.get(text)?.length === 0) return;
    const tree = readTree(source, dialect);
    const open = new Set(params.keys());
    for (const index of open) if (!tree.bare.has(params[index]) || !isSuspect(params[index])) open.delete(index);
    if (!hasLiteral && open.size === 0) return;

    for (const use of usesOf(text)) {
      const { value } = use;
      if (typeof value === 'number' && !open.has(value)) continue;
      const targets = use.sources.flatMap((each) => targetOf(each, tree) ?? []);
      const target = targets.find(typeOf) ?? targets[0];
      if (!target) continue;
      if (typeof value === 'string') refuseLiteral(target, use, value);
      else {
        open.delete(value);
        const convert = converterOf(target, use);
        if (convert) params[value] = converted(params[value], located(convert, target, value));
      }
    }
    if (blindDriver) for (const index of open) params[index] = converted(params[index], refuser(blindDriver, index));
  };
}

function refuseLiteral({ holds, column }: Target, { isPattern }: Use, text: string): void {
  if (holds === 'other' || (holds === 'hex text' && text === text.toLowerCase())) return;
  const how = holds === 'bytes' ? 'whose characters Postgres would take as bytes' : 'whose capitals toHex never gives';
  const error =
    holds === 'bytes' && isPattern
      ? patternRefusal(text)
      : new EvmError('invalid_argument', `expected a parameter, got ${describe(text)} as a literal, ${how}. ${REMEDY}`);
  throw column ? locate(error, labelOf(column)) : error;
}

/** For a driver that would encode the text of our JSON columns again. On 1.0 the column sees to that itself. */
export function keepJsonText({ params }: Query, source: SQL, dialect: object): void {
  if (!params.some((param) => typeof param === 'string' || isPending(param))) return;
  const encoded = (param: Param): unknown =>
    isPending(param.value) ? param : param.encoder.mapToDriverValue(param.value);
  const json = new Set(readTree(source, dialect).json.map(encoded));
  params.forEach((param, index) => {
    if (json.has(param))
      params[index] = converted(param, (text) => (typeof text === 'string' ? new JsonText(text) : text));
  });
}
