// A faster way from a driver's rows to a select's, on Drizzle 0.x, which looks up each field's decoder again for
// every value. 1.0 compiles its own.
import { Column, is } from 'drizzle-orm';
import type { AnyDriver } from '../drivers/registry.js';
import { addressesAhead } from './address-batches.js';
import { holdsBytes } from './drizzle-tree.js';
import { specOf } from './drizzle-versions.js';

interface Prepared {
  readonly fields?: readonly { readonly path: readonly string[]; readonly field: unknown }[] | undefined;
  customResultMapper?: ((rows: unknown[][]) => unknown) | undefined;
}

function mapRows(keys: readonly string[], columns: readonly Column[]): (rows: unknown[][]) => unknown {
  return (rows) => {
    const ahead = columns.map((column, at) => addressesAhead(column, rows, at));
    return rows.map((values, index) => {
      const row: Record<string, unknown> = {};
      for (let at = 0; at < keys.length; at++) {
        const value = values[at];
        row[keys[at] as string] =
          value === null ? null : (ahead[at]?.(index) ?? (columns[at] as Column).mapFromDriverValue(value));
      }
      return row;
    });
  };
}

/** Takes over a select of plain columns, one of them ours. Nested objects and expressions stay with Drizzle. */
export function speedUpRows(statement: object, driver: AnyDriver): void {
  const prepared = statement as Prepared;
  const { fields } = prepared;
  if (
    !fields ||
    prepared.customResultMapper ||
    !fields.every(({ path, field }) => path.length === 1 && is(field, Column))
  )
    return;
  const columns = fields.map(({ field }) => field as Column);
  if (!columns.some(specOf)) return;
  const keys = fields.map(({ path }) => path[0] as string);
  prepared.customResultMapper = mapRows(keys, columns);
  // Any other column that may be bytea underneath must still get what the driver makes of it.
  const wantsBuffer = (column: Column): boolean =>
    !specOf(column) && (column.dataType === 'custom' || holdsBytes(column));
  if (!columns.some(wantsBuffer)) driver.keepByteaText?.(prepared);
}
