// `get`, `set`, `update` and `delete` on the rows in memory. Nothing here waits: each says what it would need first.
import { columnError } from '../../../drizzle/column.js';
import { isSql } from '../../../drizzle/tree.js';
import { EvmError } from '../../../types/errors.js';
import { toValue } from '../upsert/rows.js';
import type { Default, KeptRow, Layout, StoreColumn, WrittenColumn } from './layout.js';
import { bytesOf, type Id, type TableMemory } from './memory.js';

export type Fields = Readonly<Record<string, unknown>>;

/** The row is not in memory. It is now among the `wanted`, and the call can be made again once those are loaded. */
export const NOT_LOADED: unique symbol = Symbol('not loaded');
/** The call needs a statement of its own. */
export const NEEDS_STATEMENT: unique symbol = Symbol('needs a statement');
export type Need = typeof NOT_LOADED | typeof NEEDS_STATEMENT;

/** In a row, for a value that only Postgres knows. */
const UNKNOWN: unique symbol = Symbol('unknown');

/** By a field's position: what to send, where the kept value cannot say. */
type Texts = (string | null | undefined)[] | undefined;

/** All that has happened to one row since the last write to Postgres. */
export interface Change {
  /** Whether Postgres has the row; `undefined` if nobody has asked. */
  readonly isStored: boolean | undefined;
  /** For a deleted row, only its key. */
  readonly row: KeptRow;
  readonly isDeleted: boolean;
  /** By position, the columns that updates have set. Missing where the whole row was. */
  readonly given: readonly boolean[] | undefined;
  readonly texts: Texts;
}

/** A row that is being put together. */
interface Draft {
  readonly row: Record<string, unknown>;
  texts: Texts;
  isKnown: boolean;
}

const idPart = (kept: unknown): Id =>
  // V8 hashes only the lowest 64 bits of a bigint, which many token ids share.
  typeof kept === 'object' ? (kept as Date).getTime() : typeof kept === 'bigint' ? String(kept) : (kept as Id);

export class BufferedTable {
  readonly layout: Layout;
  readonly memory: TableMemory;
  readonly changes: Map<Id, Change> = new Map();
  /** The keys that are to be loaded. */
  readonly wanted: Map<Id, KeptRow> = new Map();
  /** About the size of the changes. */
  changedBytes: number = 0;
  /** A stored row has changed a unique value. A second such change in one statement might come before the first. */
  hasUniqueChange: boolean = false;
  readonly #defaults: ReadonlyMap<StoreColumn, Default>;
  readonly #blank: KeptRow;
  readonly #others: readonly WrittenColumn[];
  readonly #unique: readonly WrittenColumn[];
  readonly #converted: readonly StoreColumn[];
  readonly #hasGenerated: boolean;

  constructor(layout: Layout, memory: TableMemory, defaults: ReadonlyMap<StoreColumn, Default>) {
    const { columns, written } = layout;
    this.layout = layout;
    this.memory = memory;
    this.#defaults = defaults;
    this.#blank = Object.fromEntries(columns.map(({ key }) => [key, null]));
    this.#others = written.filter(({ field }) => !field.isKey);
    this.#unique = this.#others.filter(({ isUnique }) => isUnique);
    this.#converted = columns.filter(({ rules }) => rules.give);
    this.#hasGenerated = written.length < columns.length;
  }

  idOf(row: KeptRow): Id {
    const { key } = this.layout;
    // No value of a key holds a NUL.
    return key.length === 1 ? idPart(row[key[0]?.key as string]) : key.map((each) => idPart(row[each.key])).join('\0');
  }

  /** The row as a handler gets it. */
  give(row: KeptRow): Fields {
    const copy = { ...row };
    for (const { key, rules } of this.#converted) if (copy[key] !== null) copy[key] = rules.give?.(copy[key] as never);
    return copy;
  }

  #keep({ rules, column }: WrittenColumn, input: unknown): unknown {
    if (isSql(input)) return undefined;
    try {
      return rules.keep(input);
    } catch (error) {
      throw rules.keepsText ? error : columnError(error, column, 'cast');
    }
  }

  /** A row with this key and no other value; `undefined` if only Postgres can tell which key that is. */
  keyOf(fields: Fields): Record<string, unknown> | undefined {
    const row = { ...this.#blank };
    for (const column of this.layout.key) {
      const input = fields[column.key];
      const kept = input === undefined || input === null ? undefined : this.#keep(column, input);
      if (kept === undefined) return undefined;
      row[column.key] = kept;
    }
    return row;
  }

  #find(id: Id, key: KeptRow): KeptRow | null | typeof NOT_LOADED {
    const row = this.memory.find(id);
    if (row !== undefined && !(this.memory.needReadBack.size && this.memory.needReadBack.has(id))) return row;
    this.wanted.set(id, key);
    return NOT_LOADED;
  }

  /** Sets one value. Returns false if only a statement of Drizzle's can send it. */
  #assign(draft: Draft, column: WrittenColumn, input: unknown): boolean {
    const { key, field, stored } = column;
    if (input === null && stored.notNull)
      throw columnError(new EvmError('missing_value', 'expected a value, got none'), column.column, 'cast');
    const kept = input === null ? null : this.#keep(column, input);
    const text = kept === undefined ? toValue(this.layout.target, field, input).text : undefined;
    if (kept === undefined && text === undefined) return false;
    draft.row[key] = kept === undefined ? UNKNOWN : kept;
    draft.isKnown &&= kept !== undefined;
    if (text !== undefined) draft.texts ??= [];
    if (draft.texts) draft.texts[field.position] = text;
    return true;
  }

  #assignDefault(draft: Draft, column: WrittenColumn): boolean {
    const { stored, field, key } = column;
    if (!stored.hasDefault && !stored.hasSequence) return this.#assign(draft, column, null);
    const fixed = this.#defaults.get(column);
    if (!fixed) return false;
    // The text may be finer than the value, as for now().
    draft.row[key] = fixed.kept;
    draft.texts ??= [];
    draft.texts[field.position] = fixed.text;
    return true;
  }

  /** Notes a change. `before` is the row that it replaces, if that is known. */
  #record(id: Id, before: KeptRow | null | undefined, draft: Draft, given?: boolean[]): undefined | Need {
    const { row, texts, isKnown } = draft;
    const earlier = this.changes.get(id);
    const isStored = earlier ? earlier.isStored : before === undefined ? undefined : before !== null;
    if (this.#unique.some(({ key }) => !before || before[key] !== row[key])) {
      if (before && this.layout.hasKeyActions) return NEEDS_STATEMENT;
      this.hasUniqueChange ||= isStored === true;
    }
    const all = earlier && given ? earlier.given?.map((was, at) => was || given[at] === true) : given;
    this.changes.set(id, { isStored, row, isDeleted: false, given: all, texts });
    this.memory.put(id, row);
    if (!isKnown || this.#hasGenerated) this.memory.needReadBack.add(id);
    else if (this.memory.needReadBack.size) this.memory.needReadBack.delete(id);
    if (!earlier || texts) this.changedBytes += bytesOf(row) + (texts ? bytesOf(texts) : 0);
    return undefined;
  }

  /** The row as it is kept, or `null` if there is none. */
  get(fields: Fields): KeptRow | null | Need {
    const key = this.keyOf(fields);
    return key ? this.#find(this.idOf(key), key) : NEEDS_STATEMENT;
  }

  set(fields: Fields): undefined | Need {
    const row = this.keyOf(fields);
    if (!row) return NEEDS_STATEMENT;
    const id = this.idOf(row);
    // Only a second unique key needs the row that is replaced.
    const before = this.#unique.length ? this.#find(id, row) : this.memory.find(id);
    if (before === NOT_LOADED) return before;
    const draft: Draft = { row, texts: undefined, isKnown: true };
    for (const column of this.#others) {
      const input = fields[column.key];
      const isSet = input === undefined ? this.#assignDefault(draft, column) : this.#assign(draft, column, input);
      if (!isSet) return NEEDS_STATEMENT;
    }
    return this.#record(id, before, draft);
  }

  /** `before` is what `get` has just given. */
  update(before: KeptRow, fields: Fields): undefined | Need {
    const id = this.idOf(before);
    for (const column of this.layout.key) {
      const input = fields[column.key];
      if (input === undefined) continue;
      const kept = input === null ? undefined : this.#keep(column, input);
      if (kept === undefined || idPart(kept) !== idPart(before[column.key])) return NEEDS_STATEMENT;
    }
    const draft: Draft = { row: { ...before }, texts: this.changes.get(id)?.texts?.slice(), isKnown: true };
    const given = this.layout.written.map(({ key }) => fields[key] !== undefined);
    for (const column of this.#others) {
      if (given[column.field.position] && !this.#assign(draft, column, fields[column.key])) return NEEDS_STATEMENT;
    }
    return this.#record(id, before, draft, given);
  }

  delete(fields: Fields): undefined | Need {
    const row = this.keyOf(fields);
    if (!row || this.layout.hasKeyActions) return NEEDS_STATEMENT;
    const id = this.idOf(row);
    const [before, earlier] = [this.memory.find(id), this.changes.get(id)];
    if (before === null) return undefined;
    // With a second unique key, a later `set` must know whether it updates a stored row.
    if (before === undefined && this.#unique.length) return this.#find(id, row) as Need;
    const isStored = earlier ? earlier.isStored : before && true;
    if (isStored === false) this.changes.delete(id);
    else this.changes.set(id, { isStored, row, isDeleted: true, given: undefined, texts: undefined });
    this.memory.put(id, null);
    this.memory.needReadBack.delete(id);
    this.changedBytes += bytesOf(row);
    return undefined;
  }

  /** Once Postgres has the changes, or they are given up. */
  forgetChanges(): void {
    this.changes.clear();
    [this.changedBytes, this.hasUniqueChange] = [0, false];
  }
}
