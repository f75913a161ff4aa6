// A survey as a migration. It validates all rows before it locks, and under the lock only the newest of those that it rewrites.

import { quoteText } from '../../../drizzle/sql-names.js';
import { label } from '../catalog/names.js';
import { isSameColumn, roots, rootTables, tableName, withChildren } from '../catalog/stored-column.js';
import { isRewritten, type Plan } from '../plan/plan.js';
import type { Request } from '../request.js';
import type { TargetColumn } from '../select/target.js';
import { PORTABLE } from '../session.js';
import { comment, dollarQuote, indent } from '../sql-text.js';
import { type Check, checksToValidate, describePlan, type Survey } from '../survey.js';
import { blockLines } from './blocks.js';
import { triggerGuard } from './drift.js';
import { takeLocks } from './locks.js';
import { hasChecksums, rowGuard, typeGuard } from './row-guards.js';
import { OLDEST_WRITER, reviewStage, type Stage, stagesOf, toolsFor, validate, writtenSince } from './stages.js';

/** A migration holds its locks to its end. Up to this size in all, it validates its CHECKs in well under a second. */
const SMALL_BYTES = 4 * 1024 * 1024;

const VARIABLES = [`oldest_writer text := ${OLDEST_WRITER};`, 'bad_row tid;', 'drift text;'];

const REQUIRE_READ_COMMITTED: readonly string[] = [
  "if current_setting('transaction_isolation') <> 'read committed' then",
  "  raise 'this conversion needs a READ COMMITTED transaction: an older snapshot could hide rows from it';",
  'end if;',
];

function validateIfSmall(checks: readonly Check[], guards: readonly string[]): string[] {
  if (checks.length === 0) return [...guards];
  const tables = rootTables(checks.map(({ column }) => column)).map(tableName);
  const names = checks.map(({ name }) => label(name)).join(', ');
  const warning = `not validated for the old rows: ${names}. "drizzle-evm adopt" does that with no long lock`;
  return [
    `if (select sum(pg_relation_size(id)) from unnest(array[${tables.join(', ')}]) root,`,
    `  lateral (${withChildren('root')}) tree) <= ${SMALL_BYTES} then`,
    ...indent([...guards, ...checks.map(validate)]),
    `else raise warning using message = ${quoteText(warning)};`,
    'end if;',
  ];
}

function changeStages(survey: Survey, plan: Plan, request: Request, driftGuard: readonly string[]): Stage[] {
  const columns = roots(plan.columns);
  const tools = toolsFor(
    plan,
    columns.some((column) => hasChecksums(plan, column)),
  );
  const recent = writtenSince('oldest_writer');
  const guards = (some: readonly TargetColumn[], where: string): string[] =>
    some.flatMap((column) => rowGuard(plan, column, where));
  const isDeferred = (column: TargetColumn): boolean =>
    request.defersValidation && !isRewritten(plan, column) && !plan.respelt.some((each) => isSameColumn(each, column));
  const unlocked = guards(columns, 'true');
  const proofs = [...plan.proofs].map(([column, { check }]) =>
    validate({ column: column as TargetColumn, name: check }),
  );
  const locking = `Takes an ACCESS EXCLUSIVE lock on each table, in short tries that give way to the app, for up to ${request.lockTimeoutMs} ms`;
  return [
    { statements: [...REQUIRE_READ_COMMITTED, ...(unlocked.length ? typeGuard(columns) : [])] },
    {
      statements: proofs.length
        ? ['-- These CHECKs prove the rows. One that is validated already is not read again.', ...proofs]
        : [],
    },
    {
      statements: tools.create,
      procedure: { name: 'prepare', purpose: 'Makes the temporary functions that read and spell values' },
    },
    { statements: unlocked },
    {
      statements: takeLocks(plan, request),
      procedure: request.before
        ? { name: 'lock', purpose: `${locking}, and runs before_sql`, parameter: 'before_sql' }
        : { name: 'lock', purpose: locking },
    },
    {
      statements: driftGuard,
      isPortable: true,
      procedure: {
        name: 'compare',
        purpose: 'Stops if the columns, or what rests on them, differ from where this was written',
      },
    },
    {
      statements: [
        ...guards(
          columns.filter((column) => !isDeferred(column)),
          recent,
        ),
        ...tools.update(recent),
        ...triggerGuard(plan),
      ],
    },
    ...stagesOf(plan, request),
    { statements: validateIfSmall(checksToValidate(survey, request), guards(columns.filter(isDeferred), recent)) },
    { statements: [...tools.drop, ...(request.after ? ['execute after_sql;'] : [])] },
    reviewStage(plan, request),
  ];
}

const procedureName = (name: string): string => `pg_temp.drizzle_evm_${name}`;

/** Postgres puts the settings back when it returns. */
function createProcedure(
  name: string,
  parameter: string | undefined,
  settings: readonly string[],
  body: readonly string[],
): string {
  const head = `create procedure ${procedureName(name)}(${parameter ? `${parameter} text` : ''}) language plpgsql`;
  return `${[head, ...settings.map((setting) => `set ${setting}`), 'as'].join(' ')} ${dollarQuote(name, body)};`;
}

/** The change comes first, for a reviewer to read. The procedures that it calls follow it. */
function withProcedures(all: readonly Stage[], request: Request): string[] {
  const stages = all.filter(({ statements }) => statements.length > 0);
  const main = stages.flatMap(({ procedure, statements }) =>
    procedure
      ? [comment(`${procedure.purpose}.`), `call ${procedureName(procedure.name)}(${procedure.parameter ?? ''});`]
      : statements,
  );
  const variables = VARIABLES.filter((variable) =>
    main.some((line) => line.includes(variable.split(' ')[0] as string)),
  );
  const portable = Object.entries(PORTABLE).map(([name, value]) => `${name} = ${value}`);
  const called = stages.flatMap(({ procedure, statements, isPortable }) =>
    procedure
      ? createProcedure(procedure.name, procedure.parameter, isPortable ? portable : [], blockLines(statements))
      : [],
  );
  const names = ['change', ...stages.flatMap(({ procedure }) => procedure?.name ?? [])];
  return [
    createProcedure(
      'change',
      undefined,
      ['row_security = off', 'lock_timeout from current'],
      blockLines(main, variables, request),
    ),
    '',
    '-- The rest defines the procedures that are called above, and then runs the change.',
    ...called,
    `call ${procedureName('change')}();`,
    `drop procedure ${names.map(procedureName).join(', ')};`,
  ];
}

export function migrationScript(survey: Survey, request: Request, driftGuard: readonly string[]): string {
  const { plan, notes, unvalidated } = survey;
  const head = [
    'Written by drizzle-evm.',
    ...describePlan(survey, request).map((line) => `${line}.`),
    ...[...notes, ...(plan?.notes ?? [])].map((note) => `Note: ${note}.`),
  ];
  const statements = plan
    ? withProcedures(changeStages(survey, plan, request, driftGuard), request)
    : unvalidated.map(validate);
  return [...head.map(comment), `do ${dollarQuote('convert', ['begin', ...statements, 'end'])};`].join('\n');
}
