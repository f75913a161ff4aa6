// A CHECK is judged by what it lets in, since Postgres rewrites its text, and again when the column's type changes.
import { type SQL, sql } from 'drizzle-orm';
import { checkCondition } from '../columns/checks.js';
import type { Database } from '../drivers/database.js';
import { quoteName } from '../drizzle/sql-names.js';
import { storageOf } from '../types/storage.js';
import type { Mismatch } from './finding.js';
import { type DeclaredColumn, type LiveCheck, type LiveColumn, queryJson } from './live-columns.js';

interface Probe {
  readonly label: string;
  readonly value: SQL;
  readonly isValid: boolean;
}

/** The values on both sides of each bound. They are `numeric`, since the column's own type may not hold them. */
function probesOf({ type }: DeclaredColumn): Probe[] {
  const { range, size } = type;
  if (range) {
    return [range.min, range.max, range.min - 1n, range.max + 1n].map((value, at) => ({
      label: String(value),
      value: sql.raw(`'${value}'::numeric`),
      isValid: at < 2,
    }));
  }
  const storage = storageOf(type);
  if (!storage) return [];
  const sized = (size === undefined ? [0, 1024] : [size, size - 1, size + 1]).map((length) => ({
    label: `${length} bytes`,
    value: sql.raw(
      storage === 'bytea' ? `decode(repeat('01', ${length}), 'hex')` : `('0x' || repeat('01', ${length}))`,
    ),
    isValid: size === undefined || length === size,
  }));
  if (storage === 'bytea' || size === 0) return sized;
  const capitals = sql.raw(`('0x' || repeat('AB', ${size ?? 1}))`);
  return [...sized, { label: 'capitals', value: capitals, isValid: storage === 'checksummed' }];
}

/** Whether the check lets in each of these values, in the column's place. */
export async function verdicts(db: Database, name: string, check: LiveCheck, values: SQL[]): Promise<boolean[]> {
  // The condition is SQL that the server printed itself.
  const judged = values.map(
    (value) =>
      sql`(select (${sql.raw(check.condition)}) is not false from (select ${value} as ${sql.raw(quoteName(name))}) probe)`,
  );
  const list = sql`array[${sql.join(judged, sql`, `)}]::boolean[]`;
  return (await queryJson<boolean[]>(db, sql`select to_json(${list})::text as json`)) ?? [];
}

export function staleCheck({ table }: DeclaredColumn, { name }: LiveCheck, verdict: string): Mismatch {
  const remedy = `Drop it from ${table}, then push again, or add it anew in a migration`;
  return { problem: 'stale_check', message: `the check ${quoteName(name)} ${verdict}. ${remedy}` };
}

export async function checkFault(
  db: Database,
  declared: DeclaredColumn,
  live: LiveColumn,
): Promise<Mismatch | undefined> {
  const hasBounds = checkCondition(declared, sql``) !== undefined;
  const probes = probesOf(declared).filter(({ isValid }) => isValid || hasBounds);
  const [open, close] = ['array[', ']'].map((part) => sql.raw(part.repeat(declared.dimensions)));
  const values = probes.map(({ value }) => sql`${open}${value}${close}`);
  for (const check of live.checks) {
    const passes = await verdicts(db, live.name, check, values);
    const wrong = probes.find(({ isValid }, at) => isValid !== passes[at]);
    if (!wrong) continue;
    const [does, is] = wrong.isValid ? ['refuses', 'a'] : ['lets in', 'no'];
    return staleCheck(declared, check, `${does} ${wrong.label}, which is ${is} valid ${declared.type.name}`);
  }
  if (!hasBounds || declared.checkName === undefined || live.checks.some(({ isValid }) => isValid)) return undefined;
  const state = live.checks.length ? 'is NOT VALID, so older rows may break it' : 'is not in the database';
  return { problem: 'missing_check', message: `the check ${quoteName(declared.checkName)} of evmChecks ${state}` };
}
