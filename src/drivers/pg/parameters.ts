// `pg` binds parameters without knowing their types, so a statement with a `0x` string is described first.
//
// The answer is remembered, and each later run is sent so that the server refuses it if the answer no longer holds:
// with the remembered type declared, or as bytes that no text type takes.
import { locate } from '../../types/errors.js';
import { isBytes } from '../../types/hex.js';
import {
  asByteaParameter,
  BYTEA_ARRAY_OID,
  BYTEA_OID,
  BYTEA_TYPES,
  FIRST_USER_OID,
  patternIndexes,
  patternRefusal,
} from '../hex-parameters.js';
import { StatementCache } from '../statement-cache.js';

export interface TypeParsers {
  getTypeParser(oid: number, format?: string): (text: string) => unknown;
}

export interface Statement {
  readonly text: string;
  readonly values: readonly unknown[];
  readonly name?: string | undefined;
  /** `pg` reads this both as the parsers of the result and, by index, as the declared types of the parameters. */
  readonly types?: (TypeParsers & Partial<ArrayLike<number>>) | undefined;
}

type Listener = (message: { dataTypeIDs: number[] }) => void;

interface Connection {
  readonly parsedStatements: Record<string, string | undefined>;
  readonly stream: { cork?(): void; uncork?(): void };
  parse(statement: { text: string; types: unknown }): void;
  describe(target: { type: 'S' }): void;
  sync(): void;
  on(event: 'parameterDescription', listener: Listener): unknown;
  removeListener(event: 'parameterDescription', listener: Listener): unknown;
}

/** One connected client. */
export interface AskingClient extends TypeParsers {
  readonly connection: Connection;
  query(statement: object): unknown;
}

interface Shape {
  readonly oids: readonly number[];
  readonly writes: boolean;
  readonly patterns: ReadonlySet<number>;
}

/** What the clients of one pool have learnt. */
export class ParameterTypes {
  readonly shapes: StatementCache<Shape> = new StatementCache();
  /** Whether a type is `bytea` underneath. A type's id never comes to mean another. */
  readonly isBytea: Map<number, boolean> = new Map([
    [BYTEA_OID, true],
    [BYTEA_ARRAY_OID, true],
  ]);
}

/** Parse, Describe and Sync in one write, which suits a pooler, and runs nothing. */
function describe(client: AskingClient, { text, types }: Statement): Promise<number[]> {
  const { connection } = client;
  // pg's own class, the only kind that a client in pipeline mode takes.
  const { Query } = client.constructor as unknown as { Query: new (config: object) => object };
  return new Promise((resolve, reject) => {
    let oids: number[] = [];
    const listener: Listener = ({ dataTypeIDs }) => {
      // pg reads the ids as signed.
      oids = dataTypeIDs.map((oid) => oid >>> 0);
    };
    const callback = (error?: Error | null): void => {
      connection.removeListener('parameterDescription', listener);
      if (error) reject(error);
      else resolve(oids);
    };
    const submit = (): void => {
      connection.on('parameterDescription', listener);
      connection.stream.cork?.();
      connection.parse({ text, types });
      connection.describe({ type: 'S' });
      connection.sync();
      connection.stream.uncork?.();
    };
    client.query(Object.assign(new Query({ text, callback }), { submit }));
  });
}

const keyOf = ({ text, types }: Statement): string => (types?.length ? `${Array.from(types as never)} ${text}` : text);

async function ask(client: AskingClient, known: ParameterTypes, statement: Statement): Promise<Shape> {
  const oids = await describe(client, statement);
  const unknown = oids.filter((oid) => oid >= FIRST_USER_OID && !known.isBytea.has(oid));
  if (unknown.length) {
    const { rows } = (await client.query({ text: BYTEA_TYPES, rowMode: 'array' })) as { rows: [string][] };
    const found = rows.map(([oid]) => Number(oid));
    for (const oid of unknown) known.isBytea.set(oid, found.includes(oid));
  }
  const { text } = statement;
  const shape = { oids, writes: /\b(insert|update|merge)\b/i.test(text), patterns: patternIndexes(text) };
  known.shapes.set(keyOf(statement), shape);
  return shape;
}

/** Whether only `bytea` takes these bytes: they are not UTF-8, and too many for a number or a UUID. */
function fitsOnlyBytea(value: unknown): boolean {
  if (!isBytes(value) || value.length < 20) return false;
  let previous = 1;
  for (const byte of value) {
    const continues = byte >> 6 === 2;
    if (byte === 0 || byte > 0xf4 || (continues ? previous < 0x80 : previous >= 0xc0)) return true;
    previous = byte;
  }
  return false;
}

interface Bound {
  readonly statement: Statement;
  /** Whether the server is sure to refuse it if the shape is stale. */
  readonly guarded: boolean;
}

function bind(client: AskingClient, known: ParameterTypes, given: Statement, hex: number[], shape: Shape): Bound {
  const values = [...given.values];
  const declared = values.map((_, index) => given.types?.[index] ?? 0);
  let { name } = given;
  let guarded = true;
  for (const index of hex) {
    const oid = shape.oids[index] ?? 0;
    if (known.isBytea.get(oid)) {
      try {
        if (shape.patterns.has(index)) throw patternRefusal(values[index]);
        values[index] = asByteaParameter(values[index]);
      } catch (error) {
        throw locate(error, `parameter $${index + 1}`);
      }
      // Postgres stores a declared `bytea` in a text column without a word, and a named statement keeps its types.
      if (shape.writes) name = undefined;
      if (fitsOnlyBytea(values[index])) continue;
      guarded &&= !shape.writes;
    }
    declared[index] = oid;
  }
  const parsers = given.types?.getTypeParser ? given.types : client;
  const types = Object.assign(declared, { getTypeParser: parsers.getTypeParser.bind(parsers) });
  return { statement: { ...given, name, values, types }, guarded };
}

/** The values to send for a statement that we do not run ourselves, such as a cursor's. Always asks. */
export async function convertValues(
  client: AskingClient,
  known: ParameterTypes,
  given: Statement,
  hex: number[],
): Promise<readonly unknown[]> {
  return bind(client, known, given, hex, await ask(client, known, given)).statement.values;
}

/** How Postgres, or we, refuse a value of the wrong type. */
const MISFIT = /^(42|22|XX|0A|08P01|invalid_)/;

/** Runs a statement, with its `0x` strings at the indexes `hex` converted where Postgres expects `bytea`. */
export async function runConverted(
  client: AskingClient,
  known: ParameterTypes,
  given: Statement,
  hex: number[],
): Promise<unknown> {
  const key = keyOf(given);
  const remembered = known.shapes.get(key);
  let fresh: Shape | undefined;
  try {
    const bound = remembered && bind(client, known, given, hex, remembered);
    if (bound?.guarded) return await client.query(bound.statement);
  } catch (error) {
    if (!MISFIT.test(String((error as { code?: unknown }).code))) throw error;
    known.shapes.delete(key);
    // In a transaction that the error has ended this fails too, and the first error says more.
    fresh = await ask(client, known, given).catch(() => undefined);
    if (!fresh || String(fresh.oids) === String(remembered?.oids)) throw error;
    given = { ...given, name: undefined };
  }
  fresh ??= await ask(client, known, given);
  return client.query(bind(client, known, given, hex, fresh).statement);
}
