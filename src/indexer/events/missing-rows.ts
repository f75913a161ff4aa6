// Which fetched logs a table lacks, where two of its filters overlap or its blocks are read again. A log is known by
// its position, and not by values that the app may have edited. But some chains give different logs one position, and
// the row that is there may be another's: then the node is asked how many logs the position has.
import { type Column, getTableColumns, sql } from 'drizzle-orm';
import type { AbiEvent } from 'viem';
import { anyOf } from '../../columns/index.js';
import { storedText } from '../../drivers/bytea.js';
import type { Database } from '../../drivers/database.js';
import { selectRows, type TableRows } from '../tables/rows.js';
import type { Row } from '../tables/write.js';
import { argumentsOf } from './event-decoder.js';
import { eventOf } from './event-table.js';

const POSITION = ['blockNumber', 'transactionIndex', 'logIndex'];

export const positionOf = (row: Row): string => `${row.blockNumber} ${row.transactionIndex} ${row.logIndex}`;

function groupBy(rows: readonly Row[], keyOf: (row: Row) => string): Map<string, Row[]> {
  const groups = new Map<string, Row[]>();
  for (const row of rows) {
    const key = keyOf(row);
    if (!groups.get(key)?.push(row)) groups.set(key, [row]);
  }
  return groups;
}

/** The rows that no row of `others` has the same text as. Each of those answers for one. */
function without(rows: readonly Row[], others: readonly Row[], textOf: (row: Row) => string): Row[] {
  const left = groupBy(others, textOf);
  return rows.filter((row) => !left.get(textOf(row))?.pop());
}

/** The rows to write, each with an `occurrence` that is free. `allIn` makes a block's rows as if with no filter. */
export async function missingRows(
  tx: Database,
  table: TableRows,
  fetched: readonly Row[],
  allIn: (block: number) => Promise<readonly Row[]>,
): Promise<readonly Row[]> {
  const columns: Record<string, Column> = getTableColumns(table.table);
  const event: AbiEvent | undefined = eventOf(table.table);
  const topics = event
    ? argumentsOf(event).flatMap(({ key, indexed }) => (indexed ? [key] : []))
    : ['topic1', 'topic2', 'topic3'];
  const textOf = (keys: readonly string[]) => (row: Row) =>
    JSON.stringify(keys.map((key) => (row[key] == null ? null : storedText(columns[key]?.mapToDriverValue(row[key])))));
  // All that a filter can see. Logs that agree in it are fetched together or not at all.
  const visible = ['address', ...topics];
  const filterKey = textOf(visible);
  const content = textOf(Object.keys(columns).filter((key) => !['occurrence', 'target', 'reason'].includes(key)));

  const numbers = new Set(fetched.map(({ blockNumber }) => blockNumber));
  const fields = Object.fromEntries(
    [...POSITION, 'occurrence', ...visible].map((key) => [key, columns[key] as Column]),
  );
  const found = await selectRows(tx, table, anyOf(columns.blockNumber as Column, numbers), fields);
  if (found.length === 0) return fetched;
  const stored = groupBy(found, positionOf);

  const missing: Row[] = [];
  for (const [position, logs] of groupBy(fetched, positionOf)) {
    const [there = [], first] = [stored.get(position), logs[0] as Row];
    let lacking = without(logs, there, filterKey);
    if (lacking.length && without(there, logs, filterKey).length) {
      const all = (await allIn(Number(first.blockNumber))).filter((row) => positionOf(row) === position);
      // An answer that lacks the very logs that were fetched proves nothing, and no log is dropped on its word.
      if (without(logs, all, filterKey).length === 0)
        lacking = lacking.slice(0, Math.max(0, all.length - there.length));
    }
    if (lacking.length && there.length && logs.length > 1) {
      const at = POSITION.map((key) => sql`${columns[key]} = ${String(first[key])}`);
      const unmatched = without(logs, await selectRows(tx, table, sql.join(at, sql` and `)), content);
      const alike = new Set(lacking.map(filterKey));
      lacking = unmatched.filter((row) => alike.has(filterKey(row))).slice(0, lacking.length);
    }
    const taken = new Set(there.map(({ occurrence }) => Number(occurrence)));
    let occurrence = 0;
    for (const row of lacking) {
      while (taken.has(occurrence)) occurrence++;
      missing.push({ ...row, occurrence: occurrence++ });
    }
  }
  return missing;
}
