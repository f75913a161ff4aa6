// postgres.js describes every statement, and hands each parameter to the serializer of its type. Serializers belong to
// the client, so they are changed in place.

import { EvmError } from '../../types/errors.js';
import { singleton } from '../../types/singleton.js';
import { storedText } from '../bytea.js';
import {
  asByteaParameter,
  BYTEA_TYPES,
  CONVERTS,
  hexIndexes,
  holdsHex,
  patternIndexes,
  patternRefusal,
} from '../hex-parameters.js';
import type { Parser } from '../text-parsers.js';
import { WRAPPED_CLIENT } from '../wrapped-client.js';

type Method = (...args: unknown[]) => unknown;

interface Query extends PromiseLike<string[][]> {
  handler: (query: Query) => unknown;
  reject(error: unknown): void;
  values(): Query;
  raw(): PromiseLike<RawRows>;
}

type RawRows = (Uint8Array | null)[][] & { columns: readonly { readonly parser?: Parser }[] };

/** A client, a transaction of it or a reserved connection. */
export interface Handle {
  (...args: unknown[]): unknown;
  unsafe(text: string, ...rest: unknown[]): Query;
  /** On version 3, only the client itself has them. */
  readonly options?: Options;
  /** Came with version 4. */
  readonly batch?: unknown;
  readonly release?: unknown;
}

export interface Options {
  readonly max: number;
  /** Version 3 marks its array parsers, and gives those the text without its first character. */
  readonly parsers: Record<number, (Parser & { array?: boolean }) | undefined>;
  readonly serializers: Record<number, ((value: unknown) => unknown) | undefined>;
}

/** What has been done to one client. */
interface Changes {
  readonly isVersion3: boolean;
  /** The types whose serializers are ours. */
  readonly oids: Set<number>;
  /** Whether every `0x` string is converted, and not only those that `unsafe` has marked. */
  always: boolean;
  hasParsers: boolean;
  hasSerializers: boolean;
}

export function changesTo(client: Handle): Changes {
  const all = singleton('postgres.js clients', () => new WeakMap<Options, Changes>());
  const options = client.options as Options;
  const isVersion3 = typeof client.batch !== 'function';
  const changes = all.get(options) ?? {
    isVersion3,
    oids: new Set(),
    always: false,
    hasParsers: false,
    hasSerializers: false,
  };
  all.set(options, changes);
  return changes;
}

const IS_PATTERN = Symbol.for('drizzle-evm.pattern');

/** Still the same text to every serializer but ours, so that the client's other users see no change. */
function mark(value: unknown, isPattern: boolean): unknown {
  if (Array.isArray(value)) return value.map((item) => mark(item, isPattern));
  return typeof value === 'string' ? Object.assign(Object(value), { [IS_PATTERN]: isPattern }) : value;
}

function isMarked(value: unknown): boolean {
  return (
    typeof value === 'object' && value !== null && (Array.isArray(value) ? value.some(isMarked) : IS_PATTERN in value)
  );
}

function unmark(value: unknown): unknown {
  if (!isMarked(value)) return value;
  return Array.isArray(value) ? value.map(unmark) : String(value);
}

const converts = (changes: Changes, value: unknown): boolean => isMarked(value) || (changes.always && holdsHex(value));

/**
 * Version 3 sends the characters of a value whose type it does not know. A type that is newer than our list may be a
 * domain over `bytea`, so a `0x` string for it is refused this once, and the list is made again.
 */
function doubtNewerTypes(options: Options, changes: Changes, newest: number): void {
  const serialize = (value: unknown): string => {
    if (!converts(changes, value)) return String(value);
    changes.hasSerializers = false;
    const cause = 'a type that was created after postgres.js 3 had connected';
    throw new EvmError('invalid_argument', `cannot tell whether a 0x string is bytes in ${cause}. Run the query again`);
  };
  const isNewer = (key: PropertyKey): boolean => typeof key === 'string' && Number(key) > newest;
  const has = (target: object, key: PropertyKey): boolean => isNewer(key) || key in target;
  const get = (target: object, key: PropertyKey): unknown => (isNewer(key) ? serialize : Reflect.get(target, key));
  Object.setPrototypeOf(options.serializers, new Proxy({}, { has, get }));
}

/** Waits for a connection, since the driver makes its serializers for arrays then, and since domains need one too. */
async function installSerializers(handle: Handle, options: Options, changes: Changes): Promise<void> {
  const types = `select oid, (select max(oid)::text from pg_catalog.pg_type) from (${BYTEA_TYPES}) found`;
  const rows = await handle.unsafe(types).values();
  if (changes.isVersion3) doubtNewerTypes(options, changes, Number(rows[0]?.[1]));
  const bytea = rows.map(([oid]) => Number(oid));
  // The others are given the plain string, which some hand on as it is.
  const all = new Set([...bytea, ...Object.keys(options.serializers).map(Number)]);
  const own = [...all]
    .filter((oid) => oid >= 0 && !changes.oids.has(oid))
    .map((oid) => [oid, options.serializers[oid] ?? String] as const);
  for (const [oid, serialize] of own) {
    changes.oids.add(oid);
    const isBytea = bytea.includes(oid);
    options.serializers[oid] = (value) => {
      if (!isBytea || !converts(changes, value)) return serialize(unmark(value));
      if (Object(value)[IS_PATTERN]) throw patternRefusal(String(value));
      return storedText(asByteaParameter(unmark(value)));
    };
  }
  changes.hasSerializers = true;
}

const startsWithBom = (value: Uint8Array | null | undefined): boolean =>
  value?.[0] === 0xef && value[1] === 0xbb && value[2] === 0xbf;

/** Drizzle 1.0 decodes raw rows itself, and drops a U+FEFF at the start of a value. Behind a space it is kept. */
function guardBom(rows: RawRows): RawRows {
  rows.columns = rows.columns?.map((column, at) => {
    if (!rows.some((row) => startsWithBom(row[at]))) return column;
    for (const row of rows) {
      const value = row[at];
      if (!value) continue;
      row[at] = new Uint8Array(value.length + 1).fill(32);
      row[at].set(value, 1);
    }
    const parse = column.parser ?? String;
    return { ...column, parser: (text: string) => parse(text.slice(1)) };
  });
  return rows;
}

function keepingBom(query: Query): Query {
  const { raw } = query;
  query.raw = () => raw.call(query).then(guardBom);
  return query;
}

export function wrap(handle: Handle, options: Options, changes: Changes, forDrizzle: boolean): Handle {
  /** For this handle alone: a transaction that waited for the pool's could hold its only connection. */
  let installing: Promise<void> | undefined;

  /** Holds a query back, once it is run, until the serializers are in place. */
  function whenReady(query: Query, needsThem: boolean): Query {
    if (changes.hasSerializers || typeof query?.handler !== 'function') return query;
    const { handler } = query;
    const waiting = (ready: Query): unknown => {
      if (changes.hasSerializers || !(needsThem || installing)) return handler(ready);
      installing ??= installSerializers(handle, options, changes).finally(() => {
        installing = undefined;
      });
      return installing.then(
        () => handler(ready),
        (error: unknown) => ready.reject(error),
      );
    };
    query.handler = Object.assign(waiting, handler);
    return query;
  }

  function unsafe(text: string, ...rest: unknown[]): Query {
    const [values, ...more] = rest;
    const hex = Array.isArray(values) ? hexIndexes(text, values) : [];
    if (hex.length === 0) return whenReady(handle.unsafe(text, ...rest), false);
    const patterns = patternIndexes(text);
    const marked = [...(values as unknown[])];
    for (const index of hex) marked[index] = mark(marked[index], patterns.has(index));
    // Version 4 keeps the serializers of a statement that ran before they were changed, so this must be another.
    return whenReady(handle.unsafe(`${text}\n/* drizzle-evm */`, marked, ...more), true);
  }

  const scoped =
    (method: Method): Method =>
    (...args) =>
      method(
        ...args.map((arg) =>
          typeof arg === 'function' ? (inner: Handle) => arg(wrap(inner, options, changes, forDrizzle)) : arg,
        ),
      );

  return new Proxy(handle, {
    apply: (target, self, args) => whenReady(Reflect.apply(target, self, args) as Query, true),
    get(target, key): unknown {
      if (key === CONVERTS) return true;
      if (key === WRAPPED_CLIENT) return target;
      if (key === 'unsafe')
        return forDrizzle ? (text: string, ...rest: unknown[]) => keepingBom(unsafe(text, ...rest)) : unsafe;
      const member = Reflect.get(target, key) as Method | undefined;
      if (member && (key === 'begin' || key === 'savepoint')) return scoped(member);
      if (member && key === 'reserve')
        return async (...args: unknown[]) => wrap((await member(...args)) as Handle, options, changes, forDrizzle);
      return member;
    },
  });
}
