import type { Column } from 'drizzle-orm';
import { batchChecksummer, standardCaseOf } from '../types/checksum-batch.js';
import { specOf } from './drizzle-versions.js';

/** For fewer rows the scalar kernel and its cache do as well, and no second kernel need start. */
const MIN_ROWS = 64;

/**
 * Gives, for each of a result's rows in turn, the value of the column at `position`: an address column's are
 * checksummed a batch at a time. `undefined` leaves a value to the column, as does any doubt about its batch.
 */
export function addressesAhead(
  column: Column,
  rows: readonly (readonly unknown[])[],
  position: number,
): ((row: number) => string | undefined) | undefined {
  const spec = specOf(column);
  const letterCase = spec && !spec.dimensions && spec.type.sqlType === 'bytea' && standardCaseOf(spec.type.load);
  if (!letterCase || rows.length < MIN_ROWS) return undefined;
  const batch = batchChecksummer();
  if (!batch.decode) return undefined;
  let [from, to] = [0, 0];
  let spelled: string[] = [];
  let indexes: number[] = [];
  return (row) => {
    if (row < from || row >= to) {
      [from, to] = [row, Math.min(row + batch.capacity, rows.length)];
      const texts: string[] = [];
      indexes = [];
      for (let each = from; each < to; each++) {
        const value = rows[each]?.[position];
        const isStored = typeof value === 'string' && value.length === 42 && value[0] === '\\' && value[1] === 'x';
        indexes.push(isStored ? texts.push(value) - 1 : batch.capacity);
      }
      spelled = batch.decode?.(texts, 20, false) ? batch.spell(texts.length, letterCase) : [];
    }
    return spelled[indexes[row - from] as number];
  };
}
