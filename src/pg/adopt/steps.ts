import type { StoredColumn } from './stored-column.js';
import type { Target } from './target.js';

/** What is to be converted. */
export interface Change {
  readonly type: Target;
  /** The tied columns, those of partitions and children included. */
  readonly columns: readonly StoredColumn[];
  /** Those of them whose Postgres type changes. The rest only get the CHECK. */
  readonly retyped: readonly StoredColumn[];
}

/** What one dependent object needs of a conversion. */
export interface Step {
  /** Statements to run before the types change. */
  readonly before?: readonly string[];
  /** Clauses for the statement that changes this column's type. */
  readonly along?: { readonly column: StoredColumn; readonly clauses: readonly string[] };
  readonly after?: readonly string[];
  /** What the user should know of it. */
  readonly note?: string;
  /** Why it stops the conversion. */
  readonly obstacle?: string;
}

export function retypedIn({ retyped }: Change, { tableId }: { readonly tableId: string }): StoredColumn[] {
  return retyped.filter((column) => column.tableId === tableId);
}
