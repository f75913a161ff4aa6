// Respells text in short transactions, which lock only their rows. A key and its references change in the same one.

import { type Database, sqlState } from '../../../drivers/database.js';
import { printableName, quoteText } from '../../../drizzle/sql-names.js';
import { validateValue } from '../audit/validate-value.js';
import { isOurCheck, readConstraints } from '../catalog/constraints.js';
import { columnLabel, label } from '../catalog/names.js';
import { isSameColumn, tableSql, withChildren, withTiedColumns } from '../catalog/stored-column.js';
import type { Plan } from '../plan/plan.js';
import type { Request } from '../request.js';
import { updateTogether } from '../script/stages.js';
import type { TargetColumn } from '../select/target.js';
import { execute, readOnly, select, writing } from '../session.js';
import { requote } from '../sql-text.js';
import { isRepairable } from '../survey.js';
import { lockTables } from './change.js';

/** At most about 29,000 rows, and commonly 5,000. */
const PAGES_IN_BATCH = 100;
/** Fewer, since each key brings all its references into the batch. */
const KEYS_IN_BATCH = 200;
/** Under `deadlock_timeout`, so that a batch gives way before a transaction of the app's is a deadlock's victim. */
const TRY_MS = 300;

/** A stored value's text, and the text that it is to have. An array goes by its literal. */
type Spellings = Record<string, string>;

async function misspeltIn(db: Database, column: TargetColumn, pages: string, { respell }: Request): Promise<Spellings> {
  const { type } = column;
  const name = printableName(column.column);
  const json = column.dimensions
    ? `to_json(${name}::text[]) as value, array_dims(${name}) as bounds`
    : `${name}::text as value`;
  const rows = await select<{ text: string; value: unknown; bounds?: string | null }>(
    db,
    `select ${name}::text as text, ${json} from ${tableSql(column)} where ${pages} and ${name} is not null`,
  );
  const spellings: Spellings = Object.create(null);
  for (const { text, value, bounds } of rows) {
    let differs = false;
    // A bad value that was written after the audit stays as it is, for the next audit to find.
    const spell = (each: unknown): string => {
      if (Array.isArray(each)) return `{${each.map(spell)}}`;
      if (typeof each !== 'string') return 'NULL';
      const isMisspelt = validateValue(column, type, each)?.kind === 'wrong_spelling' && isRepairable(each, respell);
      differs ||= isMisspelt;
      if (isMisspelt) return type.dump(type.cast(each)) as string;
      return column.dimensions ? `"${each.replace(/["\\]/g, '\\$&')}"` : each;
    };
    const spelt = spell(value);
    if (differs) spellings[text] = bounds ? `${bounds}=${spelt}` : spelt;
  }
  return spellings;
}

/** `pages` narrows the search, for a column that no foreign key ties to another. */
function batchStatements(columns: readonly TargetColumn[], spellings: Spellings, pages: string | undefined): string[] {
  const map = `${quoteText(JSON.stringify(spellings))}::jsonb`;
  const old = `array[${Object.keys(spellings).map(quoteText)}]`;
  const spelt = ({ column }: TargetColumn): string => `(${map} ->> ${printableName(column)}::text)`;
  const differs = (each: TargetColumn): string =>
    `(${pages ?? `${printableName(each.column)} = any (${old}::${requote(each.baseType)}[])`} and ${spelt(each)} is not null)`;
  const value = (each: TargetColumn): string =>
    `coalesce(${spelt(each)}::${requote(each.sqlType)}, ${printableName(each.column)})`;
  // Locked first, so that the update sees every reference: a foreign key's action would hit one that it missed.
  const locks = pages
    ? []
    : columns.map(
        (each) => `select count(*) from (select from ${tableSql(each)} where ${differs(each)} for update) locked`,
      );
  return [...locks, ...updateTogether(columns, value, differs)];
}

async function commitBatch(db: Database, statements: readonly string[], { lockTimeoutMs }: Request): Promise<void> {
  for (const giveUp = Date.now() + lockTimeoutMs; ; ) {
    try {
      return await writing(db, Math.min(TRY_MS, lockTimeoutMs), async (tx) => {
        for (const statement of statements) await execute(tx, statement);
      });
    } catch (error) {
      if (!['55P03', '40P01'].includes(sqlState(error) ?? '') || Date.now() > giveUp) throw error;
    }
  }
}

/** An old CHECK of ours may refuse the new spelling, or a row that is half done. The plan adds the right one afterwards. */
async function dropOldChecks(
  db: Database,
  plan: Plan,
  request: Request,
  onCommit: (what: string) => void,
): Promise<void> {
  const constraints = await readOnly(db, (tx) => readConstraints(tx, plan.respelt));
  const old = constraints.filter((each) => plan.respelt.some((column) => isOurCheck(each, column)));
  if (old.length === 0) return;
  await writing(db, request.lockTimeoutMs, async (tx) => {
    await lockTables(tx, { ...plan, columns: plan.respelt, retyped: [], widened: [] }, { ...request, before: '' });
    for (const check of old)
      await execute(tx, `alter table ${tableSql(check)} drop constraint ${printableName(check.name)}`);
  });
  for (const { name } of old) onCommit(`the old CHECK ${label(name)} was dropped`);
}

export async function respellRows(
  db: Database,
  plan: Plan,
  request: Request,
  onCommit: (what: string) => void,
): Promise<void> {
  await dropOldChecks(db, plan, request, onCommit);
  for (const column of plan.respelt) {
    request.progress(`Respelling ${columnLabel(column)}`);
    const tied = await readOnly(db, (tx) => withTiedColumns(tx, column));
    const together = plan.respelt.filter((each) => tied.some((other) => isSameColumn(each, other)));
    const isAlone = together.length === 1 || column.dimensions > 0;
    const [{ size } = { size: 0 }] = await select<{ size: number }>(
      db,
      `select max(pg_relation_size(id)) / current_setting('block_size')::int as size from (${withChildren(column.tableId)}) tree`,
    );
    for (let page = 0; page < size; page += PAGES_IN_BATCH) {
      const pages = `ctid >= '(${page},0)' and ctid < '(${page + PAGES_IN_BATCH},0)'`;
      const found = Object.entries(await misspeltIn(db, column, pages, request));
      while (found.length > 0) {
        const spellings = Object.fromEntries(found.splice(0, isAlone ? found.length : KEYS_IN_BATCH));
        await commitBatch(db, batchStatements(together, spellings, isAlone ? pages : undefined), request);
        onCommit(`rows of ${columnLabel(column)} were respelt`);
      }
    }
  }
}
