// The one way through the phases, for `adopt` and `convert` alike: to run the change, or to write it as a migration.

import { type Database, sqlState } from '../../drivers/database.js';
import { quoteText } from '../../drizzle/sql-names.js';
import { EvmError } from '../../types/errors.js';
import { columnLabel, label } from './catalog/names.js';
import { roots } from './catalog/stored-column.js';
import type { Conversion, Request } from './request.js';
import { AlteredMeanwhile, changeTables, lockTables, validateChecks } from './run/change.js';
import { respellRows } from './run/respell.js';
import { driftGuard } from './script/drift.js';
import { migrationScript } from './script/migration.js';
import { OLDEST_WRITER, writtenSince } from './script/stages.js';
import { blockedError, isBuiltIn } from './select/target.js';
import { databaseError, readOnly, rolledBack, select, writing } from './session.js';
import { describePlan, planAgain, type Survey, surveyColumns } from './survey.js';

/** How often it starts over because others altered the tables, or wrote more rows to respell. */
const MOST_ROUNDS = 4;

/** No such function or operator, or none for these types. */
const TYPE_ERRORS = ['42883', '42804'];

function explain(error: unknown, { errorPrefix, lockTimeoutMs, before, after }: Request): EvmError {
  const failure = databaseError(error, errorPrefix);
  const state = error instanceof EvmError ? undefined : sqlState(error);
  const because = (code: EvmError['code'], why: string): EvmError =>
    new EvmError(code, `${errorPrefix}: ${why}`, { cause: failure.cause });
  const detail = failure.message.slice(errorPrefix.length);
  if (state === '55P03') {
    const why = `another transaction held a lock for over ${lockTimeoutMs} ms. Nothing was changed`;
    return because('lock_timeout', `${why}. Try again, or raise the lock timeout`);
  }
  if (state === '25001')
    return because(
      'convert_blocked',
      'it needs a READ COMMITTED transaction, since an older snapshot could hide rows from the audit',
    );
  if (!TYPE_ERRORS.includes(state ?? '')) return failure;
  const culprit = `a constraint, index or default${before || after ? ', or your own SQL,' : ''}`;
  return because('convert_blocked', `${culprit} is written for the old type, so nothing was changed${detail}`);
}

/** Most errors say that nothing was changed, which is not so once a transaction has committed. */
function afterCommits(error: EvmError, committed: ReadonlySet<string>): EvmError {
  if (committed.size === 0) return error;
  const message = error.message.replace(/(nothing) was changed/gi, '$1 more was changed');
  const kept = `Already committed: ${[...committed].join('; ')}. Run it again to finish`;
  return new EvmError(error.code, `${message}\n${kept}`, { cause: error.cause });
}

/** The user's SQL is meant for a conversion. With none to do, it has most likely run already. */
const unusedSql = ({ plan }: Survey, { before, after }: Request): string[] =>
  !plan && (before || after) ? ['no column changes, so the SQL for before and after is not run'] : [];

async function agree(db: Database, survey: Survey, request: Request): Promise<void> {
  const steps = describePlan(survey, request);
  if (steps.length === 0) return;
  const [found] = await select<{ name: string }>(db, 'select current_database() as name');
  const lines = [`Change the database ${label(found?.name as string)}`, ...steps];
  for (const line of lines) request.progress(`Plan: ${line}`);
  if (survey.plan && request.confirm && (await request.confirm(lines)) !== true)
    throw blockedError(request.subject, 'the plan was not confirmed, so nothing was changed');
}

async function runRounds(db: Database, request: Request, onCommit: (what: string) => void): Promise<Conversion> {
  const changed = new Set<string>();
  let isAgreed = false;
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const [{ xid } = { xid: '' }] = await readOnly(db, (tx) =>
      select<{ xid: string }>(tx, `select ${OLDEST_WRITER} as xid`),
    );
    const recent = writtenSince(quoteText(xid));
    let survey = await readOnly(db, (tx) => surveyColumns(tx, request));
    if (!isAgreed) await agree(db, survey, request);
    isAgreed = true;
    for (const column of [...roots(survey.plan?.columns ?? []), ...survey.unvalidated.map((each) => each.column)])
      changed.add(columnLabel(column));
    if (survey.plan?.respelt.length) {
      await respellRows(db, survey.plan, request, onCommit);
      continue;
    }
    try {
      if (survey.plan) {
        const surveyed = survey;
        survey = {
          ...survey,
          plan: await writing(db, request.lockTimeoutMs, (tx) => changeTables(tx, surveyed, recent, request)),
        };
        onCommit('the columns have their types, and CHECKs that hold for new rows');
      }
    } catch (error) {
      if (!(error instanceof AlteredMeanwhile)) throw error;
      isAgreed = false;
      continue;
    }
    await validateChecks(db, survey, recent, request);
    const reports = survey.reports.filter((report) => changed.has(columnLabel(report)));
    return {
      columns: reports.map(({ schema, table, column, rows }) => ({ schema, table, column, rows })),
      notes: [...survey.notes, ...(survey.plan?.notes ?? []), ...unusedSql(survey, request)],
    };
  }
  const why = isAgreed ? 'rows in another spelling are still being written' : 'its tables are being altered';
  throw blockedError(request.subject, `${why}, so nothing was changed. Stop what does that`);
}

export async function runAdoption(db: Database, request: Request): Promise<Conversion> {
  const committed = new Set<string>();
  try {
    return await runRounds(db, request, (what) => committed.add(what));
  } catch (error) {
    throw afterCommits(explain(error, request), committed);
  }
}

async function write(tx: Database, survey: Survey, request: Request): Promise<string> {
  const own = survey.plan?.columns.find(({ type }) => !isBuiltIn(type));
  if (own) {
    const cause = `SQL cannot validate values as the type of ${columnLabel(own)} does`;
    throw new EvmError('invalid_argument', `${cause}. Use adoptSchema, or adopt with neither --print nor --write`);
  }
  const notes = [...survey.notes, ...unusedSql(survey, request)];
  for (const note of [...notes, ...(survey.plan?.notes ?? [])]) request.progress(`Note: ${note}`);
  return migrationScript({ ...survey, notes }, request, survey.plan ? await driftGuard(tx, survey.plan) : []);
}

export async function writeAdoption(db: Database, request: Request): Promise<string> {
  try {
    const survey = await readOnly(db, (tx) => surveyColumns(tx, request));
    const { plan } = survey;
    if (!plan || !request.before) return await readOnly(db, (tx) => write(tx, survey, request));
    // Only Postgres knows what the user's SQL leaves behind.
    request.progress('Trying the SQL for before the conversion, and rolling it back');
    return await writing(db, request.lockTimeoutMs, (outer) =>
      rolledBack(outer, async (tx) => {
        await lockTables(tx, plan, request);
        return write(tx, { ...survey, plan: await planAgain(tx, survey, request) }, request);
      }),
    );
  } catch (error) {
    throw explain(error, request);
  }
}
