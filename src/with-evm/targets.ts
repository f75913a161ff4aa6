// Joins what a statement's text shows with what Drizzle's tree knows: the column that each value is aimed at.
import { Column, getTableColumns, getTableName, type SQL, type Table } from 'drizzle-orm';
import { columnOf, specOf, storedName } from '../drizzle/column.js';
import { declaredTables, hasEvmColumn, qualifiedName } from '../drizzle/declared-tables.js';
import { kindOf, type Origin, type Tree } from '../drizzle/tree.js';
import { isStoredAsText } from '../types/storage.js';
import type { ShownKind, TypeSource } from './sql-types.js';
import type { Role, Use } from './sql-uses.js';

/** The kinds of a column that Drizzle wrote. The first two are EVM columns, and a plain one is of the app's own type. */
type ColumnKind = 'bytea column' | 'text column' | 'plain bytea column' | 'toHex' | 'other type';

/** What a value stands beside. */
export interface Target extends Origin {
  /**
   * "By its name": a bare name matches a column of a table that Drizzle wrote, but may still mean another column.
   * "By a guess": the table too is only named, so its declaration may not match the database, as in an old migration.
   */
  readonly kind: ColumnKind | ShownKind | 'bytea column, by its name' | `${EvmKind}, by a guess` | 'unknown';
  /** The parameter's; -1 for a literal. */
  readonly index: number;
  readonly role: Role;
  readonly inArray?: boolean;
}

type EvmKind = 'bytea column' | 'text column';
/** `by` says how sure we are: Drizzle wrote the column, or as `Target` explains the other two. */
type Found = { readonly column: Column | undefined; readonly by: 'drizzle' | 'name' | 'guess' };

/** On a guess, a value that the column cannot hold is not refused. */
export const ofAnyLength = (target: Target): Target =>
  target.role === 'whole' ? { ...target, role: 'anyLength' } : target;

/** `undefined` where only the server knows: a custom type of the app's may be a domain over `bytea`. */
export function kindOfColumn(column: Column): ColumnKind | undefined {
  const type = specOf(column)?.type;
  if (type && 'isHexText' in type) return 'toHex';
  if (type) return isStoredAsText(type) ? 'text column' : type.sqlType === 'bytea' ? 'bytea column' : 'other type';
  const sqlType = column.getSQLType();
  if (/^bytea\b/i.test(sqlType)) return 'plain bytea column';
  const isKnown = column.columnType !== 'PgCustomColumn' || /^(text|varchar|char|citext|numeric)/i.test(sqlType);
  return isKnown ? 'other type' : undefined;
}

/** The kind of a column in an expression, of which the text may show more: a cast to text, or `toHex`. */
function kindIn(shown: ShownKind | undefined, { column, by }: Found): Target['kind'] | undefined {
  const own = column && kindOfColumn(column);
  if (own !== 'bytea column' && own !== 'text column' && own !== 'toHex')
    return !shown && by === 'drizzle' ? own : undefined;
  if (shown === 'toHex' || own === 'toHex') return 'toHex';
  if (by === 'guess') return shown && own === 'bytea column' ? undefined : `${own}, by a guess`;
  return own === 'text column' ? own : (shown ?? (by === 'name' ? 'bytea column, by its name' : own));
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
    const own = kindOf(field) === Column && (field as Column);
    const parts = own ? [isAlias ? undefined : getTableName(own.table), nameOf(own)] : [origin, fieldAlias];
    const key = parts.filter((part) => part !== undefined).join('\0');
    const known = written.has(key) ? written.get(key) : column;
    const same =
      known && column && specOf(known)?.type === specOf(column)?.type && kindOfColumn(known) === kindOfColumn(column);
    written.set(key, same ? column : undefined);
  }
  const tables = new Map<string, Table>(tree.tables.map((table) => [qualifiedName(table), table]));

  function find({ column: name, position }: TypeSource): Found {
    const key = name?.parts.slice(-2).join('\0') ?? '';
    if (!name || written.has(key)) return { column: name && written.get(key), by: 'drizzle' };
    const columnIn = (table: string): Column | undefined => {
      const known = tables.get(table) ?? declaredTables.get(table);
      const columns = known ? Object.values(getTableColumns(known)) : [];
      return position === undefined ? columns.find((each) => nameOf(each) === name.parts.at(-1)) : columns[position];
    };
    const near = name.tables.find(columnIn);
    if (near) return { column: columnIn(near), by: tables.has(near) && position === undefined ? 'name' : 'guess' };
    const column = name.fartherTables.map(columnIn).find((each) => each && specOf(each));
    // Text is respelt on a guess, so that is made only where no nearer table could have the column.
    const isSafe = column && (kindOfColumn(column) === 'bytea column' || name.tables.length === 0);
    return { column: isSafe ? column : undefined, by: 'guess' };
  }

  return ({ value, sources, role, inArray, isText }) => {
    const index = value.kind === 'parameter' ? value.index : -1;
    const targets = sources.flatMap((source) => {
      const found = find(source);
      const isRelevant = isEvm || source.kind === 'bytea expression' || source.kind === 'other type';
      const kind = source.column ? kindIn(source.kind, found) : isRelevant && source.kind;
      if (!kind || (isText && !/^(text column|toHex)/.test(kind))) return [];
      const target: Target = { kind, index, role, column: found.column, form: 'direct', inArray };
      return { ...found, target: kind === 'toHex' && found.by === 'guess' ? ofAnyLength(target) : target };
    });
    const evm = targets.filter(({ column }) => column && specOf(column));
    return (evm.find(({ by }) => by === 'drizzle') ?? evm[0] ?? targets[0])?.target;
  };
}
