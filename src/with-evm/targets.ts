// Joins what a statement's text shows with what Drizzle's tree knows: the column that each value is aimed at.
import { Column, getTableColumns, getTableName, type SQL, type Table } from 'drizzle-orm';
import { columnOf, specOf, storedName } from '../drizzle/column.js';
import { declaredTables, hasEvmColumn, qualifiedName } from '../drizzle/declared-tables.js';
import { kindOf, type Tree } from '../drizzle/tree.js';
import { storageOf } from '../types/storage.js';
import type { Holds, Role, TypeSource, Use } from './sql-uses.js';

/**
 * How a column was found. `'column'`: Drizzle wrote it. `'name'`: by its bare name, in a table that Drizzle wrote.
 * `'guess'`: by names alone, so the schema of this process may not be that of the database, as in an old migration.
 */
export type FoundBy = 'column' | 'name' | 'guess';

export interface Target {
  /** `'stored text'` is a column with text storage. */
  readonly holds: Holds | 'stored text';
  readonly role: Role;
  readonly foundBy: FoundBy;
  readonly column?: Column | undefined;
  readonly inArray?: boolean;
}

/** `undefined` where only the server knows: a custom type of the app's may be a domain over `bytea`. */
export function holdsOf(column: Column): Target['holds'] | undefined {
  const type = specOf(column)?.type;
  if (type && 'isHexText' in type) return 'hex text';
  if (type)
    return { bytea: 'bytes', text: 'stored text', checksummed: 'stored text', none: 'other' }[
      storageOf(type) ?? 'none'
    ] as Holds;
  const sqlType = column.getSQLType();
  if (/^bytea\b/i.test(sqlType)) return 'bytes';
  return column.columnType === 'PgCustomColumn' && !/^(text|varchar|char|citext|numeric)/i.test(sqlType)
    ? undefined
    : 'other';
}

/** Whether the statement has an EVM column in its tree, or may name a table that has one. */
export function involvesEvm(text: string, { fields, tables }: Tree): boolean {
  if (tables.some(hasEvmColumn) || fields.some((field) => specOf(columnOf(field) ?? ({} as Column)))) return true;
  const lower = text.toLowerCase();
  return [...declaredTables.values()].some((table) => lower.includes(getTableName(table).toLowerCase()));
}

/** Makes the function that finds the target of each use in one statement. */
export function targetFinder(tree: Tree, dialect: object, isEvm: boolean): (use: Use) => Target | undefined {
  const nameOf = (column: Column): string => storedName({ dialect }, column);
  /** By their names in the text. `undefined` where one name stands for columns of different types. */
  const written = new Map<string, Column | undefined>();
  for (const field of new Set(tree.fields)) {
    const column = columnOf(field);
    const { origin, fieldAlias, isAlias } = field as Partial<SQL.Aliased> & { origin?: string; isAlias?: boolean };
    const own = field as Column;
    const parts =
      kindOf(field) === Column ? [isAlias ? undefined : getTableName(own.table), nameOf(own)] : [origin, fieldAlias];
    const key = parts.filter((part) => part !== undefined).join('\0');
    const known = written.has(key) ? written.get(key) : column;
    const same = known && column && specOf(known)?.type === specOf(column)?.type && holdsOf(known) === holdsOf(column);
    written.set(key, same ? column : undefined);
  }
  const tables = new Map<string, Table>(tree.tables.map((table) => [qualifiedName(table), table]));

  function find({ column: name, position }: TypeSource): Pick<Target, 'column' | 'foundBy'> | undefined {
    if (!name) return undefined;
    const key = name.parts.slice(-2).join('\0');
    if (written.has(key)) return { column: written.get(key), foundBy: 'column' };
    const columnIn = (table: string): Column | undefined => {
      const known = tables.get(table) ?? declaredTables.get(table);
      const columns = known ? Object.values(getTableColumns(known)) : [];
      return position === undefined ? columns.find((each) => nameOf(each) === name.parts.at(-1)) : columns[position];
    };
    const near = name.tables.find(columnIn);
    if (near) return { column: columnIn(near), foundBy: tables.has(near) && position === undefined ? 'name' : 'guess' };
    const column = name.fartherTables.map(columnIn).find((each) => each && specOf(each));
    // Text is respelt on a guess, so that is made only where no nearer table could have the column.
    return column && (holdsOf(column) === 'bytes' || name.tables.length === 0)
      ? { column, foundBy: 'guess' }
      : undefined;
  }

  function targetOf(source: TypeSource, { role, inArray }: Use): Target | undefined {
    const { holds } = source;
    if (!source.column)
      return holds && (isEvm || holds === 'bytes' || holds === 'other')
        ? { holds, role, foundBy: 'column' }
        : undefined;
    const { column, foundBy = 'guess' } = find(source) ?? {};
    const own = column && holdsOf(column);
    if (!column || !own) return undefined;
    if (!specOf(column) || own === 'other')
      return holds || foundBy !== 'column' ? undefined : { holds: own, role, foundBy, column };
    if (holds === 'cast text' && own === 'bytes' && foundBy === 'guess') return undefined;
    return { holds: holds === 'cast text' && own !== 'bytes' ? own : (holds ?? own), role, foundBy, column, inArray };
  }

  return (use) => {
    const targets = use.sources
      .flatMap((source) => targetOf(source, use) ?? [])
      .filter(({ holds }) => !use.isText || /^(stored|hex) text$/.test(holds));
    const ours = targets.filter(({ column }) => column && specOf(column));
    return ours.find(({ foundBy }) => foundBy === 'column') ?? ours[0] ?? targets[0];
  };
}
