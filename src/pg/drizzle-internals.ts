import type { Column } from 'drizzle-orm';
import type { Database } from '../columns/database.js';

/** A column's name in the database. 0.x applies `casing` when it builds a query, and 1.0 when it builds the table. */
export function storedName(db: Database, column: Column): string {
  const { dialect } = db as { dialect?: { casing?: { getColumnCasing(column: Column): string } } };
  return dialect?.casing?.getColumnCasing(column) ?? column.name;
}

/** What an array column holds: 0.x wraps the element's column, and 1.0 marks it. A scalar has 0 dimensions. */
export function elementOf(column: Column): { readonly element: Column; readonly dimensions: number } {
  const { baseColumn, dimensions = 0 } = column as { baseColumn?: Column; dimensions?: number };
  if (!baseColumn) return { element: column, dimensions };
  const inner = elementOf(baseColumn);
  return { element: inner.element, dimensions: inner.dimensions + 1 };
}

/** Whether `db.insert` leaves the column out whatever the row says, as it does a generated one. */
export function isNeverInserted(column: Column): boolean {
  return (column as unknown as { shouldDisableInsert(): boolean }).shouldDisableInsert();
}

/** Tells Drizzle's query cache, if there is one, of a write that did not go through Drizzle. */
export async function invalidateCache(db: Database, tableName: string): Promise<void> {
  const { session } = db as { session?: { cache?: { onMutate(change: { tables: string[] }): Promise<void> } } };
  await session?.cache?.onMutate({ tables: [tableName] });
}
