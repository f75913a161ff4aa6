// For each row an UPDATE, and an INSERT if that wrote none. It takes any value that Drizzle does.
import { and, type Column, eq, type SQL, sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../../drivers/database.js';
import { labelOf } from '../../../drizzle/column.js';
import { uncachedSelect } from '../../../drizzle/uncached-select.js';
import { cell } from '../../../pg/copy/conflict.js';
import { describe } from '../../../types/describe.js';
import { EvmError } from '../../../types/errors.js';
import { suitsOnConflict } from './on-conflict.js';
import { statementsFor } from './row-statements.js';
import { type Amount, eachRow, type Row, type Rows, toValue } from './rows.js';
import { statementError } from './statement.js';
import type { Field, Target } from './target.js';

/** Up to this many rows go one by one. A batch first reads the catalog, which takes about as long. */
export const FEW_ROWS = 10;

/** The same row, with a value in place of each amount that Postgres cannot add. `isNew` if those start from nothing. */
async function withClientSums(
  db: Database,
  target: Target,
  row: Row,
  number: number,
): Promise<Row & { isNew?: boolean }> {
  const added = target.fields.filter(
    (field) => field.arithmetic === 'client' && row.amounts[field.position] !== undefined,
  );
  if (added.length === 0) return row;
  const sameKey = (field: Field): SQL => eq(field.column, sql`${cell(field, row.values[field.position]?.mapped)}`);
  const selection: Record<string, Column> = Object.fromEntries(added.map(({ key, column }) => [key, column]));
  const [stored] = await uncachedSelect<Record<string, unknown>>(
    db,
    target.table,
    sql`${and(...target.key.map(sameKey))} for no key update`,
    selection,
  );
  const [values, amounts] = [[...row.values], [...row.amounts]];
  for (const field of added) {
    const [amount, before] = [amounts[field.position] as Amount, stored?.[field.key] ?? 0];
    if (typeof before !== 'bigint' && typeof before !== 'number')
      throw new EvmError(
        'invalid_type',
        `${labelOf(field.column)}: expected a number to add to, got ${describe(before)}`,
      );
    const isBig = typeof before === 'bigint' || typeof amount === 'bigint';
    const sum = isBig ? BigInt(before) + BigInt(amount) : before + Number(amount);
    values[field.position] = toValue(target, field, sum, number);
    amounts[field.position] = undefined;
  }
  return { values, amounts, isNew: !stored };
}

export async function writeRowByRow(db: Database, target: Target, given: Rows): Promise<void> {
  const rows = eachRow(given);
  // A few rows have no savepoint, and the app's `$defaultFn` may throw. So all are built before any is run.
  const isFew = rows.length <= FEW_ROWS && !target.addsInClient;
  const built = isFew ? rows.map((row) => statementsFor(db, target, row)) : [];
  for (const [at, row] of rows.entries()) {
    try {
      const summed = await withClientSums(db, target, row, at + 1);
      const statement = built[at] ?? statementsFor(db, target, summed);
      // If another transaction inserts the key meanwhile, this must fail, and not replace that one's sum.
      if (summed.isNew) await queryRows(db, statement('insert'));
      else if (await suitsOnConflict(db, target, row)) await queryRows(db, statement('insertOnConflict'));
      else if ((await queryRows(db, statement('update'))).length === 0)
        await queryRows(db, statement('insertIfAbsent'));
    } catch (error) {
      throw statementError(target, error, at + 1);
    }
  }
}
