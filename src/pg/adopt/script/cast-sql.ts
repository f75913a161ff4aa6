// `cast`, said again in SQL. Postgres's own readers take more than it does: numeric rounds '1.5', and decode skips
// white space between digits. `isValidSql` tests width and range too.

import { printableName, quoteText } from '../../../drizzle/sql-names.js';
import { isInteger } from '../../../types/sql-type.js';
import { storageOf } from '../../../types/storage.js';
import { BLANKS } from '../../../types/trim.js';
import { label } from '../catalog/names.js';
import type { StoredColumn } from '../catalog/stored-column.js';
import type { TargetColumn, TargetType } from '../select/target.js';
import { dollarQuote, indent, requote } from '../sql-text.js';

const SPACE = `[${BLANKS}]*`;
const DIGIT = '[0-9a-fA-F]';

interface Reading {
  passes(text: string): string;
  /** Only for text that passes. */
  value(text: string): string;
}

const matches = (text: string, pattern: string): string => `${text} ~ ${quoteText(`^${SPACE}${pattern}${SPACE}$`)}`;
export const hexDigits = (text: string): string => `regexp_replace(${text}, '^.*[xX]|[^0-9a-fA-F]', '', 'g')`;

const HEX: Reading = {
  passes: (text) => matches(text, String.raw`(?:0[xX]|\\x)?(?:${DIGIT}${DIGIT})*`),
  value: (text) => `decode(${hexDigits(text)}, 'hex')`,
};

const INTEGER: Reading = {
  passes: (text) => `length(${text}) <= 1024 and ${matches(text, `-?(?:[0-9]+|0[xX]0*${DIGIT}{1,64})`)}`,
  // Postgres 15 reads no hex wider than 64 bits, so it is summed in words of 32.
  value: (text) => `case when ${text} !~ '[xX]' then regexp_replace(${text}, '[^0-9-]', '', 'g')::numeric else (
  select sum(('x' || substr(right(repeat('0', 64) || ${hexDigits(text)}, 64), 57 - 8 * word, 8))::bit(32)::bigint
    * round(16::numeric ^ (8 * word))) * case when ${text} ~ '-' then -1 else 1 end
  from generate_series(0, 7) word) end`,
};

const BOOLEAN: Reading = {
  passes: (text) =>
    `length(${text}) <= 1024 and ${matches(text, '(?:[tT](?:[rR][uU][eE])?|[fF](?:[aA][lL][sS][eE])?|[01])')}`,
  value: (text) => `(${text} ~ '[tT1]')`,
};

function readingOf(type: TargetType): Reading {
  if (isInteger(type)) return INTEGER;
  return storageOf(type) ? HEX : BOOLEAN;
}

/** A value, or an array's element, as the text that is validated. A numeric's 5.00 is exactly 5. */
export function asText({ family }: StoredColumn, value: string): string {
  if (family === 'bytea') return `encode(${value}, 'hex')`;
  return family === 'numeric' ? `trim_scale(${value})::text` : `(${value}::text collate "C")`;
}

/** Equal for two values just when they will be equal once converted. Never fails, and needs no function. */
export function identitySql(column: StoredColumn, type: TargetType, value: string): string {
  const reading = readingOf(type);
  const identity = (element: string): string => {
    const text = asText(column, element);
    return `case when ${reading.passes(text)} then (${reading.value(text)})::text else '?' || ${text} end`;
  };
  if (!column.dimensions) return identity(value);
  const elements = `array(select ${identity('item.element')} from unnest(${value}) item (element))::text`;
  return `case when ${value} is not null then concat(array_dims(${value}), ${elements}) end`;
}

export interface TemporaryFunction {
  readonly signature: string;
  readonly create: string;
}

export function temporaryFunction(signature: string, returns: string, body: readonly string[]): TemporaryFunction {
  const head = `create function ${signature} returns ${returns} language plpgsql strict`;
  return { signature, create: `${head} as ${dollarQuote('body', body)};` };
}

/** Spares most amounts the general form, whose subquery makes a call several times slower. */
const PLAIN_DECIMAL = "if length(spelling) <= 78 and spelling ~ '^[0-9]+$' then return spelling::numeric; end if;";

/** Has the checksummed text of every address that is to be stored so. See checksum-sql.ts. */
export const SPELLINGS = 'pg_temp.drizzle_evm_spellings';

const castName = ({ type }: TargetColumn): string =>
  `pg_temp.drizzle_evm_to_${`${type.name} ${storageOf(type) ?? ''} ${type.sqlType}`.replace(/\W+/g, '_').slice(-40).toLowerCase()}`;

/** The stored form of what `Reading.value` gives. */
function stored({ type }: TargetColumn, value: string): string {
  if (storageOf(type) === 'text') return `('0x' || encode(${value}, 'hex'))`;
  return storageOf(type) === 'checksummed' ? `(select spelt from ${SPELLINGS} where bytes = ${value})` : value;
}

/** For text that a CHECK has held to `0x` and hex digits. An array goes by way of its literal, and so keeps its shape. */
export function decodeSql({ column, dimensions }: StoredColumn): string {
  const name = printableName(column);
  return dimensions
    ? `replace(${name}::text collate "C", '0x', ${quoteText('\\\\x')})::bytea[]`
    : `decode(substr(${name}, 3), 'hex')`;
}

/** A valid value in its new type. The usual spelling is read in line, which is several times faster than a call. */
export function castSql(column: TargetColumn): string {
  const name = printableName(column.column);
  const call = `${castName(column)}(${name})`;
  if (column.dimensions) return call;
  const text = asText(column, name);
  const reading = readingOf(column.type);
  if (storageOf(column.type) === 'checksummed' || reading === BOOLEAN) return call;
  if (column.family === 'bytea') return stored(column, name);
  if (reading === INTEGER) return `case when ltrim(${text}, '0123456789') = '' then ${text}::numeric else ${call} end`;
  const isUsual = `starts_with(${text}, '0x') and ascii(right(${text}, 1)) between 48 and 102`;
  return `case when ${isUsual} then ${stored(column, `decode(substr(${text}, 3), 'hex')`)} else ${call} end`;
}

/** Whether a value, or an array's element, is one that the type's `cast` takes, its checksum aside. Never fails. */
export function isValidSql(column: TargetColumn, value: string): string {
  const { size, range } = column.type;
  if (column.family === 'bytea') return size === undefined ? 'true' : `octet_length(${value}) = ${size}`;
  const [reading, text] = [readingOf(column.type), asText(column, value)];
  const read = `(${reading.value(text)})`;
  const fits = range
    ? `${read} between ${range.min} and ${range.max}`
    : size === undefined
      ? 'true'
      : `octet_length(${read}) = ${size}`;
  return `case when ${reading.passes(text)} then ${fits} else false end`;
}

/** The functions that `castSql` calls. They fail without repeating the value, which may be a secret. */
export function castFunctions(column: TargetColumn): TemporaryFunction[] {
  const { type } = column;
  const name = castName(column);
  const reading = readingOf(type);
  const source = requote(column.baseType);
  const message = `a value is no valid ${label(type.name)}. "drizzle-evm audit" finds the row`;
  const scalar = temporaryFunction(`${name}(stored ${source})`, type.sqlType, [
    'declare',
    `  spelling text collate "C" := ${asText(column, 'stored')};`,
    'begin',
    ...indent([
      ...(reading === INTEGER ? [PLAIN_DECIMAL] : []),
      `if not (${reading.passes('spelling')}) then`,
      `  raise data_exception using message = ${quoteText(message)};`,
      'end if;',
      `return ${stored(column, reading.value('spelling'))};`,
    ]),
    'end',
  ]);
  if (!column.dimensions) return [scalar];
  const eachDimension = (measure: string): string =>
    `array(select ${measure}(stored, d) from generate_series(1, array_ndims(stored)) d)`;
  const array = temporaryFunction(`${name}(stored ${source}[])`, `${type.sqlType}[]`, [
    'begin',
    "  if cardinality(stored) = 0 then return '{}'; end if;",
    '  -- Fills a literal of the same shape, since aggregating the elements would flatten it.',
    '  return format(',
    `    array_fill('%s'::text, ${eachDimension('array_length')},`,
    `      ${eachDimension('array_lower')})::text,`,
    `    variadic array(select coalesce(to_json(${name}(element)::text)::text, 'NULL') from unnest(stored) element));`,
    'end',
  ]);
  return [scalar, array];
}
