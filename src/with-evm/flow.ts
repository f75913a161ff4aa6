// A flow says where each column with text storage stands in a statement: what it is passed to, what must have its
// type, and whether it is returned. sql-flow.ts reads it from the text, and the rules in text-uses.ts and spellings.ts
// check its steps. Whatever is in doubt is `'unknown'`, which neither rule objects to.
import type { Column } from 'drizzle-orm';

/** A column with text storage, in the table or view where the statement finds it. */
export interface TextColumn {
  readonly column: Column;
  readonly relation: readonly string[];
  readonly name: string;
}

/** `'untyped'`, a parameter or NULL, takes the type of what it stands beside. */
export type Source = TextColumn | 'toHex' | 'untyped' | 'other type' | 'unknown';

export const isTextColumn = (source: Source): source is TextColumn => typeof source === 'object';

/** One value of a row, with all that it may come from. */
export interface Field {
  readonly sources: readonly Source[];
  readonly label?: string | undefined;
  readonly isArray?: boolean;
}

export const only = (source: Source): Field[] => [{ sources: [source] }];
/** Stands for the columns of a table that we do not know. */
export const ANY_COLUMNS: Field = { sources: ['unknown'], label: '*' };
export const allSources = (fields: readonly Field[]): Source[] => [
  ...new Set(fields.flatMap(({ sources }) => sources)),
];

export type Step =
  /** `to` is a function, an operator or a cast. */
  | { readonly kind: 'passed'; readonly to: string; readonly fields: readonly Field[] }
  /** These must have one type. The arguments of `coalesce`, say, are `'merged'`. */
  | { readonly kind: 'compared' | 'assigned' | 'merged'; readonly sources: readonly Source[] };

export interface Flow {
  readonly steps: readonly Step[];
  readonly result: readonly Field[];
}

/** The columns of a table, a view or a `with` query; `undefined` for one that the app has not declared. */
export type Catalog = (table: string, parts: readonly string[]) => readonly Field[] | undefined;
