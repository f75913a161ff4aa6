// Turns writes into records for Postgres. Writes that give the same columns have one shape, and share a statement.
import type { Database } from '../../../drivers/database.js';
import { quoteText } from '../../../drizzle/sql-names.js';
import { mayReadRow, sqlTextOf } from './app-sql.js';
import type { Catalog, StoredField } from './catalog.js';
import type { Write } from './merge.js';
import { type Member, textFor } from './records.js';
import { called, type Value } from './rows.js';
import { amountType, type Clauses, clausesOf, plus, ROWS, type Term } from './statement.js';
import type { Adder } from './sums.js';
import type { Target } from './target.js';

export interface Shape {
  readonly number: number;
  /** What its writes do with each column. */
  readonly actions: readonly string[];
  readonly terms: readonly Term[];
  readonly clauses: Clauses;
  /** Those of its records. The terms name them as columns of `ROWS`. */
  readonly members: readonly Member[];
}

export interface Shaped {
  readonly shape: Shape;
  readonly write: Write;
  readonly record: Record<string, unknown>;
}

/** A record's place in the batch. Members have names that no column is likely to have. */
export const ORDINAL: Member = { name: '#', sqlType: 'integer' };

/** The actions. Any other string is the SQL that `$defaultFn` gave. */
const [SETS, ADDS, FILLS, LEAVES] = ['=', '+', '*', '-'];

/** What `$onUpdate` gives, once for the whole batch, by a field's position. */
export function onUpdates(target: Target): (Value | undefined)[] {
  return target.fields.map((field) => called(target, field, field.isKey ? undefined : field.column.onUpdateFn));
}

/** `undefined` if the app's `$defaultFn` or `$onUpdate` gives something that only a parameter can carry. */
export function shapeWrites(
  db: Database,
  target: Target,
  catalog: Catalog,
  writes: readonly Write[],
  updates: readonly (Value | undefined)[],
): Shaped[] | undefined {
  const columns = target.fields.map((field) => {
    const stored = catalog.fields[field.position] as StoredField;
    const [name, spell, update] = [`#${field.position}`, textFor(field, stored), updates[field.position]];
    const literal = (text: string | null): string => (text === null ? 'null' : quoteText(text));
    const onUpdate = update && (update.text === undefined ? sqlTextOf(db, update) : literal(spell(update.text)));
    return { field, stored, name, listName: `${name}s`, spell, update, onUpdate };
  });
  if (columns.some(({ update, onUpdate }) => update && !onUpdate)) return undefined;

  function newShape(number: number, actions: readonly string[]): Shape {
    const members = [ORDINAL];
    const terms = columns.map(({ field, stored, name, listName, update, onUpdate }, at): Term => {
      const [action, value, list] = [actions[at], `${ROWS}."${name}"`, `${ROWS}."${listName}"`];
      if (action === ADDS) {
        members.push({ name, sqlType: amountType(field) }, { name: listName, sqlType: `${amountType(field)}[]` });
        const { total } = stored.adder as Adder;
        const sum = (before?: string, proposed?: string): string =>
          proposed
            ? plus(field, proposed, before)
            : `case when ${list} is null then ${plus(field, value, before)} else ${total(list, before)} end`;
        return { field, sum };
      }
      if (action === SETS || action === FILLS) members.push({ ...stored, name });
      if (action === SETS) return { field, value };
      const onInsert = action === FILLS ? value : action === LEAVES ? undefined : action;
      return { field, onInsert, onUpdate, readsRow: mayReadRow(db, target, update) };
    });
    return { number, actions, terms, clauses: clausesOf(target, terms), members };
  }

  const shapes = new Map<string, Shape>();
  function shapeOf(actions: readonly string[]): Shape {
    const name = actions.join('\0');
    return (shapes.get(name) ?? shapes.set(name, newShape(shapes.size, actions)).get(name)) as Shape;
  }

  const shaped: Shaped[] = [];
  for (const write of writes) {
    const { values, amounts } = write;
    const record: Record<string, unknown> = { [ORDINAL.name]: shaped.length };
    const actions: string[] = [];
    for (const { field, stored, name, listName, spell } of columns) {
      const added = amounts[field.position];
      const given = values[field.position];
      const value = added ? undefined : (given ?? called(target, field, field.fill));
      if (added?.length === 1) record[name] = String(added[0]);
      else if (added) record[listName] = stored.adder?.shorten(added).map(String);
      else if (value?.text !== undefined) record[name] = spell(value.text);

      let action: string | undefined = LEAVES;
      if (added || given) action = added ? ADDS : SETS;
      else if (value) action = value.text === undefined ? sqlTextOf(db, value) : FILLS;
      if (action === undefined) return undefined;
      actions.push(action);
    }
    const last = shaped.at(-1)?.shape;
    const isLikeLast = last?.actions.every((action, at) => action === actions[at]);
    shaped.push({ shape: last && isLikeLast ? last : shapeOf(actions), write, record });
  }
  return shaped;
}
