import type { Column } from 'drizzle-orm';
import type { ColumnSpec } from '../../columns/driver-values.js';
import { elementOf, specOf } from '../../columns/drizzle-versions.js';
import { directWriters } from '../../types/byte-input.js';
import { arrayEncoder, FIELD_ENCODERS, type FieldEncoder } from './binary-fields.js';
import type { StoredColumn } from './catalog.js';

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

function evmEncoder(type: ColumnSpec['type'], storedType: string, field: FieldEncoder): FieldEncoder | undefined {
  const { size, dump } = type;
  const writeDirectly = directWriters.get(dump);
  if (storedType === 'bytea' && writeDirectly && size !== undefined) {
    return (out, value) => {
      out.field(size);
      writeDirectly(value, out.bytes, out.at);
      out.at += size;
      return true;
    };
  }
  return (out, value) => field(out, type.dump(value));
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

/** How to write a column's values in binary; `undefined` where they must go by INSERT. */
export function columnEncoder(column: Column, stored: StoredColumn): FieldEncoder | undefined {
  const field = FIELD_ENCODERS[stored.type];
  const { element, dimensions } = elementOf(column);
  if (!field || stored.isArray !== dimensions > 0 || stored.isGenerated) return undefined;
  const spec = specOf(column);
  const encoder = spec ? evmEncoder(spec.type, stored.type, field) : builtInEncoder(element, stored, field);
  return encoder && dimensions ? arrayEncoder(encoder, stored.typeOid, dimensions) : encoder;
}
