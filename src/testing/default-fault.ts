import { is, SQL, sql } from 'drizzle-orm';
import { PgDialect } from 'drizzle-orm/pg-core';
import type { Database } from '../drivers/database.js';
import { Bytes } from '../types/bytes.js';
import { printable } from '../types/describe.js';
import { attempt } from '../types/result.js';
import { storageOf } from '../types/storage.js';
import { type Mismatch, show } from './finding.js';
import { type DeclaredColumn, type LiveColumn, queryJson } from './live-columns.js';

const LITERAL = /^(-?\d+|true|false|'[^']*(''[^']*)*')$/;

/** The declared default as SQL. */
function declaredDefault({ column }: DeclaredColumn): string | undefined {
  const value: unknown = column.default;
  if (value === undefined) return undefined;
  const text = is(value, SQL) ? new PgDialect().sqlToQuery(value).sql : String(value);
  return /^null$/i.test(text) ? undefined : text;
}

interface Evaluated {
  /** The value, or an array's elements, as text. For a `bytea` that is bare hex. */
  readonly elements: readonly (string | null)[];
  readonly isAsDeclared: boolean;
}

function evaluate(db: Database, { type }: DeclaredColumn, live: LiveColumn, literal: string): Promise<Evaluated> {
  // The default and the type are SQL that the server printed itself.
  const [stored, declared] = [live.default, literal].map((expression) => `cast((${expression}) as ${live.sqlType})`);
  const text = type.sqlType === 'bytea' ? "encode(element, 'hex')" : 'element::text';
  const query = `select json_build_object(
    'elements', array(select ${text} from unnest(${live.isArray ? stored : `array[${stored}]`}) element),
    'isAsDeclared', ${stored}::text is not distinct from ${declared}::text)::text as json`;
  return queryJson<Evaluated>(db, sql.raw(query)) as Promise<Evaluated>;
}

/** The hex text that these bytes spell, as they do where a migration says `DEFAULT '0x5aAe…'`. */
function spelledHex(bytes: Uint8Array, size: number | undefined): string | undefined {
  const text = new TextDecoder().decode(bytes);
  const pattern = size === undefined ? /^0x[0-9a-f]*$/i : new RegExp(`^(0x)?[0-9a-f]{${2 * size}}$`, 'i');
  return pattern.test(text) ? text : undefined;
}

const wrongDefault = (message: string): Mismatch => ({ problem: 'wrong_default', message: printable(message) });

export async function defaultFault(
  db: Database,
  declared: DeclaredColumn,
  live: LiveColumn,
): Promise<Mismatch | undefined> {
  const { type } = declared;
  const expected = declaredDefault(declared);
  if (live.default === null) {
    return expected === undefined ? undefined : wrongDefault(`the column has no default, but ${expected} is declared`);
  }
  const literal = expected !== undefined && LITERAL.test(expected) ? expected : undefined;
  const differs = wrongDefault(`the default is ${live.default}, but ${literal} is declared`);
  if (!live.isConstant) return literal === undefined ? undefined : differs;

  const { elements, isAsDeclared } = await evaluate(db, declared, live, literal ?? live.default);
  // Bytes that were declared as bytes may spell what they like.
  const isMeant = isAsDeclared && literal?.includes('\\x');
  for (const element of elements) {
    if (element === null || (!storageOf(type) && !type.range)) continue;
    const stored = type.sqlType !== 'bytea' ? element : Bytes.dump(`0x${element}`);
    const spelled = typeof stored === 'string' || isMeant ? undefined : spelledHex(stored, type.size);
    if (spelled !== undefined) {
      const got = `the default holds the ${spelled.length} characters of ${show(spelled)}, not its bytes`;
      return { problem: 'default_as_characters', message: `${got}. In SQL, write \\x in place of 0x` };
    }
    const loaded = attempt(() => [type.load(stored)]);
    if (!loaded.ok) return wrongDefault(`the default, ${live.default}, cannot be read: ${loaded.error.message}`);
  }
  return isAsDeclared ? undefined : differs;
}
