// A faster way from a driver's rows to a select's, on Drizzle 0.x, which looks up each field's decoder again for
// every value. 1.0 compiles its own.
import { Column, entityKind } from 'drizzle-orm';
import type { AnyDriver } from '../drivers/registry.js';
import { DecodedField } from '../with-evm/decoded-field.js';
import { specOf } from './column.js';
import { kindOf } from './tree.js';

interface Prepared {
  readonly fields?: readonly { readonly path: readonly string[]; readonly field: unknown }[] | undefined;
  readonly cache?: { readonly constructor: { readonly [entityKind]?: string } };
  customResultMapper?: ((rows: unknown[][]) => unknown) | undefined;
}

/** Takes over a select of plain columns, one of them ours. Nested objects and expressions stay with Drizzle. */
export function speedUpRows(statement: object, driver: AnyDriver): void {
  const prepared = statement as Prepared;
  const { fields } = prepared;
  const isPlain = fields?.every(({ path, field }) => path.length === 1 && kindOf(field) === Column);
  if (!fields || !isPlain || prepared.customResultMapper) return;
  const columns = fields.map(({ field }) => field as Column);
  if (!columns.some(specOf)) return;
  const keys = fields.map(({ path }) => path[0] as string);

  prepared.customResultMapper = (rows) =>
    rows.map((values) => {
      const row: Record<string, unknown> = {};
      for (let at = 0; at < keys.length; at++) {
        const value = values[at];
        if (value instanceof DecodedField) row[keys[at] as string] = value.take();
        else row[keys[at] as string] = value === null ? null : (columns[at] as Column).mapFromDriverValue(value);
      }
      return row;
    });

  // Drizzle's query cache keeps the driver's rows, and must get them as they are.
  if (prepared.cache && prepared.cache.constructor[entityKind] !== 'NoopCache') return;
  driver.decodeEarly?.(prepared, columns.length, (at) => {
    const column = columns[at] as Column;
    const field = specOf(column) && new DecodedField(column);
    return field && ((stored) => field.add(stored));
  });
}
