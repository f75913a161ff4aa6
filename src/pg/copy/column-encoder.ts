import type { Column } from 'drizzle-orm';
import { type ColumnSpec, elementOf, specOf } from '../../drizzle/column.js';
import { codecOf } from '../../types/codec.js';
import { storageOf, withStorage } from '../../types/storage.js';
import { arrayEncoder, FIELD_ENCODERS, type FieldEncoder } from './binary-fields.js';
import type { StoredColumn } from './catalog.js';
import { type PendingHex, pendingHexFor } from './pending-hex.js';

/**
 * Drizzle's column classes that pass a value on unchanged in meaning, with the database types that suit each.
 * The binary form carries no type, so a column whose real type is another must not be written in it.
 */
const BUILT_INS: readonly (readonly [RegExp, RegExp])[] = [
  [/^Pg(SmallInt|Integer|BigInt(53|64|String)|(Small)?Serial|BigSerial(53|64))$/, /^int[248]$/],
  [/^PgNumeric(Number|BigInt)?$/, /^numeric$/],
  [/^Pg(Real|DoublePrecision)$/, /^float[48]$/],
  [/^Pg(Text|Varchar|Char|EnumColumn|EnumObjectColumn)$/, /^(text|varchar|bpchar|enum)$/],
  [/^PgBoolean$/, /^bool$/],
  [/^PgBytea$/, /^bytea$/],
  [/^PgUUID$/, /^uuid$/],
  [/^PgTimestamp(String)?$/, /^timestamp(tz)?$/],
  [/^PgDate(String)?$/, /^date$/],
];

export interface ColumnEncoder {
  /** `undefined` where the column's values must go by INSERT. */
  readonly encode: FieldEncoder | undefined;
  /** The fields that `encode` has left blank for now. */
  readonly pending?: PendingHex | undefined;
}

function evmEncoder(type: ColumnSpec['type'], storedType: string, field: FieldEncoder): ColumnEncoder {
  const codec = codecOf(type);
  if (storedType === 'bytea' && codec.writer) {
    const { size, write } = codec.writer;
    const pending = pendingHexFor(codec.writer);
    const encode: FieldEncoder = (out, value) => {
      out.field(size);
      if (!pending?.take(out, value)) write(value, out.bytes, out.at);
      out.at += size;
      return true;
    };
    return { encode, pending };
  }
  const range = /^(int[248]|numeric)$/.test(storedType) ? codec.range : undefined;
  if (!range) return { encode: (out, value) => field(out, type.dump(value)) };
  const { min, max } = range;
  const { dump } = type;
  return {
    encode: (out, value) => field(out, typeof value === 'bigint' && value >= min && value <= max ? value : dump(value)),
  };
}

function builtInEncoder(column: Column, stored: StoredColumn, field: FieldEncoder): FieldEncoder | undefined {
  const { columnType } = column;
  if (/^PgJsonb?$/.test(columnType) && /^jsonb?$/.test(stored.type) && !stored.isArray) {
    return (out, value) => field(out, JSON.stringify(value));
  }
  if (!BUILT_INS.some(([drizzle, postgres]) => drizzle.test(columnType) && postgres.test(stored.type)))
    return undefined;
  if (!/^Pg(Timestamp|Date)/.test(columnType)) return field;
  // Each mode treats the other's values differently from version to version.
  const takesText = columnType.endsWith('String');
  return (out, value) => (typeof value === 'string') === takesText && field(out, value);
}

/** How to write a column's values in binary. */
export function columnEncoder(column: Column, stored: StoredColumn): ColumnEncoder {
  const field = FIELD_ENCODERS[stored.type];
  const { element, dimensions } = elementOf(column);
  if (!field || stored.isArray !== dimensions > 0 || stored.isGenerated) return { encode: undefined };
  const spec = specOf(column);
  const { encode, pending }: ColumnEncoder = spec
    ? evmEncoder(
        stored.type === 'bytea' && storageOf(spec.type) ? withStorage(spec.type, 'bytea') : spec.type,
        stored.type,
        field,
      )
    : { encode: builtInEncoder(element, stored, field) };
  return { encode: encode && dimensions ? arrayEncoder(encode, stored.typeOid, dimensions) : encode, pending };
}
