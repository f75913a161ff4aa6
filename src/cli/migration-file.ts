// drizzle-kit's snapshot of a change of storage is right, and its SQL is not. This puts ours in the place of that SQL,
// and keeps whatever else the migration does.

import type { Database } from '../drivers/database.js';
import { printableName } from '../drizzle/sql-names.js';
import { type Constraint, isOurCheck, readConstraints } from '../pg/adopt/catalog/constraints.js';
import { isSameColumn, tableIds, tableSql } from '../pg/adopt/catalog/stored-column.js';
import { writeAdoption } from '../pg/adopt/pipeline.js';
import type { Request } from '../pg/adopt/request.js';
import { doBlock } from '../pg/adopt/script/blocks.js';
import { type Attached, keepViewSettings, refreshAsOwner } from '../pg/adopt/script/views.js';
import { hasType, type TargetColumn } from '../pg/adopt/select/target.js';
import { readOnly, select } from '../pg/adopt/session.js';
import { EvmError } from '../types/errors.js';

const BREAKPOINT = '--> statement-breakpoint';
const NAME = '"(?:[^"]|"")*"';
const RELATION = `(?:${NAME}\\.)?${NAME}`;
const ALTER_TABLE = `^ALTER TABLE (?:(?<schema>${NAME})\\.)?(?<table>${NAME}) `;
const CREATE_TABLE = new RegExp(`^CREATE TABLE (?:IF NOT EXISTS )?(?:(?<schema>${NAME})\\.)?(?<table>${NAME}) `);
const ALTER_COLUMN = new RegExp(`${ALTER_TABLE}ALTER COLUMN (?<name>${NAME}) SET (?:DATA TYPE (?<type>.*)|DEFAULT )`);
const ADD_CHECK = new RegExp(`${ALTER_TABLE}(?:DROP CONSTRAINT ${NAME}, )?ADD CONSTRAINT (?<name>${NAME}) CHECK`);
const DROP_CONSTRAINT = new RegExp(`${ALTER_TABLE}DROP CONSTRAINT (?:IF EXISTS )?(?<name>${NAME});?$`);
const REPLACE_CONSTRAINT = new RegExp(`^(ALTER TABLE ${RELATION}) (DROP CONSTRAINT ${NAME}), (ADD CONSTRAINT .*)`, 's');
const ADD_GENERATED = new RegExp(`^ALTER TABLE ${RELATION} ADD COLUMN (${NAME}) .* GENERATED ALWAYS AS \\(`, 's');
const DROP_COLUMN = new RegExp(`${ALTER_TABLE}drop column (?<name>${NAME});?$`, 'i');
const DROP = new RegExp(
  `^(?:DROP (?:POLICY|INDEX|(?:MATERIALIZED )?VIEW)|ALTER TABLE ${RELATION} DROP CONSTRAINT) (?:IF EXISTS )?(?:${NAME}\\.)?(${NAME})`,
);
const ALTER_POLICY = new RegExp(`^(ALTER POLICY ${NAME} ON ${RELATION}) (.*)`, 's');
const VIEW = new RegExp(
  `^(?<verb>DROP|CREATE) (?<materialized>MATERIALIZED )?VIEW (?:IF EXISTS )?(?<name>${RELATION})(?<options> (?:USING \\S+ )?WITH \\()?`,
);

interface DeclaredColumn extends TargetColumn {
  /** Whether its table's name, with no schema, means that table. */
  readonly isOnSearchPath: boolean;
}

const unquote = (name: string | undefined): string | undefined => name?.slice(1, -1).replaceAll('""', '"');

/** The declared column that the statement names, by its own name or by what else `isNamed` takes. */
function columnOf(
  statement: string,
  pattern: RegExp,
  columns: readonly DeclaredColumn[],
  isNamed: (column: TargetColumn, name: string) => boolean,
): TargetColumn | undefined {
  const { schema, table, name } = pattern.exec(statement)?.groups ?? {};
  return columns.find(
    (each) =>
      each.table === unquote(table) &&
      (schema ? unquote(schema) === each.schema : each.isOnSearchPath) &&
      isNamed(each, unquote(name) as string),
  );
}

const byName = (each: TargetColumn, name: string): boolean => each.column === name;

function statementsOf(file: string, generated: string): string[] {
  if (generated.includes('-- Written by drizzle-evm.'))
    throw new EvmError(
      'invalid_file',
      `${file} already holds an adoption. To write it again, remove that migration with its snapshot, and generate it anew`,
    );
  const pieces = generated.split(BREAKPOINT);
  // With `breakpoints: false`, only the start of a line shows where one of drizzle-kit's statements begins.
  const start =
    /(?<=;)\r?\n(?=(?:ALTER TABLE|(?:DROP|CREATE|ALTER) (?:POLICY|(?:UNIQUE )?INDEX|(?:MATERIALIZED )?VIEW)) ")/;
  const statements = pieces.flatMap((piece) =>
    /\$\w*\$/.test(piece) && pieces.length > 1 ? piece : piece.split(start),
  );
  return statements.map((each) => each.trim()).filter(Boolean);
}

/** What must happen before the conversion for this later statement to be possible, and what is then left of it. */
function split(
  statement: string,
  earlier: readonly string[],
  next: string,
  retyped: readonly DeclaredColumn[],
): { first?: string; rest?: string } {
  const [, table, drop, add] = REPLACE_CONSTRAINT.exec(statement) ?? [];
  if (table) return { first: `${table} ${drop};`, rest: `${table} ${add}` };
  const dropped = DROP.exec(statement)?.[1];
  const isMadeHere = earlier.some((each) => /^CREATE |ADD CONSTRAINT /.test(each) && each.includes(dropped ?? ''));
  if (dropped && !isMadeHere) return { first: statement };
  const column = DROP_COLUMN.exec(statement)?.groups?.name;
  if (column && column === ADD_GENERATED.exec(next)?.[1]) return { first: statement };
  const [, policy, clauses = ''] = ALTER_POLICY.exec(statement) ?? [];
  if (clauses.startsWith('RENAME TO ')) return { first: statement };
  // The policy keeps its place, and lets nothing through until it has its new expressions.
  const closed = [' USING (', ' WITH CHECK (']
    .filter((clause) => clauses.includes(clause))
    .map((clause) => `${clause}false)`);
  if (closed.length) return { first: `${policy}${closed.join('')};`, rest: statement };
  const defaulted = columnOf(statement, ALTER_COLUMN, retyped, byName);
  if (!defaulted) return { rest: statement };
  return {
    first: `ALTER TABLE ${tableSql(defaulted)} ALTER COLUMN ${printableName(defaulted.column)} DROP DEFAULT;`,
    rest: statement,
  };
}

const viewOf = (statement: string): Record<string, string | undefined> => VIEW.exec(statement)?.groups ?? {};
const isViewDrop = (statement: string): boolean => viewOf(statement).verb === 'DROP';

/** Those of the `later` statements that create a view which one of the `earlier` drops. */
function remadeViews(earlier: readonly string[], later: readonly string[]): string[] {
  const dropped = earlier.filter(isViewDrop).map((each) => viewOf(each).name);
  return later.filter((each) => viewOf(each).verb === 'CREATE' && dropped.includes(viewOf(each).name));
}

/** drizzle-kit drops a view to change it, and would leave the new one to whoever migrates, with none of its grants. */
function keepingViewSettings(
  remade: readonly string[],
  statements: readonly string[],
  attached: Attached,
): { save: string[]; restoring: string[]; refreshes: string[] } {
  if (remade.length === 0) return { save: [], restoring: [...statements], refreshes: [] };
  const views = remade
    .map(viewOf)
    .map(({ name = '', options, materialized }) => ({ name, hasOptions: !!options, materialized }));
  const { save, restore } = keepViewSettings(views, attached);
  return {
    save: [save],
    restoring: statements.flatMap((each) =>
      remade.includes(each) ? [each, restore[remade.indexOf(each)] as string] : each,
    ),
    refreshes: views.flatMap(({ name, materialized }) => (materialized ? refreshAsOwner(name) : [])),
  };
}

/** For statements outside our SQL. Those that remake views become one, since a tool may give each its own transaction. */
function withViewsKept(statements: readonly string[]): string[] {
  const start = statements.findIndex(isViewDrop);
  const remade = remadeViews(statements, statements.slice(start));
  if (remade.length === 0) return [...statements];
  const end = statements.lastIndexOf(remade.at(-1) as string) + 1;
  const names = remade.map((each) => unquote(viewOf(each).name?.match(new RegExp(`${NAME}$`))?.[0]) as string);
  const attachesAgain = (each: string): boolean =>
    /\bCREATE\s+(TRIGGER|RULE)\b/i.test(each) && names.some((name) => each.includes(name));
  const attached = statements.some(attachesAgain) ? 'leave to the migration' : 'keep';
  const { save, restoring, refreshes } = keepingViewSettings(remade, statements.slice(start, end), attached);
  const block = doBlock(['execute after_sql;'], { after: joinStatements([...save, ...restoring]) });
  return [...statements.slice(0, start), `${block};`, ...statements.slice(end), ...refreshes];
}

/** A table that is created although it exists, or a column that has its new type, shows a migration that has run here. */
function refuseAppliedMigration(file: string, statements: readonly string[], columns: readonly DeclaredColumn[]): void {
  const wrong = statements.find((statement) => {
    if (columnOf(statement, CREATE_TABLE, columns, () => true)) return true;
    if (!/SET DATA TYPE .*bytea/.test(statement)) return false;
    return columnOf(statement, ALTER_COLUMN, columns, byName)?.family !== 'text';
  });
  if (!wrong) return;
  const remedy =
    'Give the migration that was just generated, on a database that it has yet to change, and keep renames out of it';
  throw new EvmError(
    'invalid_file',
    `${file} has a statement that adopt cannot replace: ${wrong.split('\n')[0]}\n${remedy}`,
  );
}

interface Arrangement {
  /** The columns for which statements were taken out. Ours must stand in for those even if this database needs none. */
  readonly forced: readonly TargetColumn[];
  /** The statements that run inside our locks. */
  readonly before: readonly string[];
  readonly after: readonly string[];
  /** Those that end the locked part, once the user's own SQL has put every policy back. */
  readonly refreshes: readonly string[];
  /** Those that follow our SQL. */
  readonly rest: readonly string[];
}

/**
 * The conversion stands where the first change of type stood, and the other statements keep their order around it.
 * But drizzle-kit does not know that they depend on the type. So what it drops or alters later goes before the
 * conversion, and a generated column that it adds earlier goes after.
 */
function arrangeMigration(
  file: string,
  generated: string,
  declared: readonly DeclaredColumn[],
  checks: readonly Constraint[],
): Arrangement {
  const statements = statementsOf(file, generated);
  // One that it drops and adds again is drizzle-kit's to make, with its CHECK.
  const columns = declared.filter(
    (column) => !statements.some((each) => columnOf(each, DROP_COLUMN, [column], byName)),
  );
  refuseAppliedMigration(file, statements, columns);
  const retypes = (statement: string): TargetColumn | undefined =>
    ALTER_COLUMN.exec(statement)?.groups?.type ? columnOf(statement, ALTER_COLUMN, columns, byName) : undefined;
  const changes = (statement: string): TargetColumn | undefined =>
    retypes(statement) ?? columnOf(statement, ADD_CHECK, columns, (each, name) => each.declaredCheck === name);
  const forced = columns.filter((column) => statements.some((statement) => changes(statement) === column));
  const ownsCheck = (column: TargetColumn, name: string): boolean =>
    column.declaredCheck === name || checks.some((check) => check.name === name && isOurCheck(check, column));
  const isKept = (statement: string): boolean =>
    !changes(statement) && !columnOf(statement, DROP_CONSTRAINT, forced, ownsCheck);

  const retyped = columns.filter((column) => !hasType(column, column.type));
  // With no conversion, nothing else has to wait for our locks.
  if (retyped.length === 0)
    return { forced, before: [], after: [], refreshes: [], rest: withViewsKept(statements.filter(isKept)) };
  const firstRetype = statements.findIndex(retypes);
  const place =
    firstRetype >= 0 ? firstRetype : [...statements, ''].findIndex((each) => !/^(--.*\n|\s)*drop /i.test(each));
  const earlier = statements.slice(0, place).filter(isKept);
  const before = earlier.filter((statement) => !ADD_GENERATED.test(statement));
  const after = earlier.filter((statement) => ADD_GENERATED.test(statement));
  const later = statements.slice(place).filter(isKept);
  for (const [at, statement] of later.entries()) {
    const { first, rest } = split(statement, after, later[at + 1] ?? '', retyped);
    if (first) before.push(first);
    if (rest) after.push(rest);
  }
  const { save, restoring, refreshes } = keepingViewSettings(remadeViews(before, after), after, 'refuse');
  return { forced, before: [...save, ...before], after: restoring, refreshes, rest: [] };
}

/** Statements as one text. The semicolon that one may lack gets a line of its own, in case it ends in a comment. */
function joinStatements(statements: readonly string[]): string {
  return statements
    .filter(Boolean)
    .map((each) => (each.endsWith(';') ? each : `${each}\n;`))
    .join('\n');
}

/** The new text of a migration that drizzle-kit has generated. The user's own SQL goes outside the migration's. */
export async function mergeMigration(db: Database, request: Request, file: string, generated: string): Promise<string> {
  const { forced, before, after, refreshes, rest } = await readOnly(db, async (tx) => {
    const { columns } = await request.select(tx);
    const visible = await select<{ id: string }>(
      tx,
      `select oid::text as id from pg_catalog.pg_class where oid in ${tableIds(columns)} and pg_table_is_visible(oid)`,
    );
    const declared = columns.map((each) => ({
      ...each,
      isOnSearchPath: visible.some(({ id }) => id === each.tableId),
    }));
    return arrangeMigration(file, generated, declared, await readConstraints(tx, columns));
  });
  const sql = await writeAdoption(db, {
    ...request,
    before: joinStatements([request.before, ...before]),
    after: joinStatements([...after, request.after, ...refreshes]),
    async select(tx) {
      const selection = await request.select(tx);
      return {
        ...selection,
        forced: selection.columns.filter((each) => forced.some((other) => isSameColumn(each, other))),
      };
    },
  });
  return `${[sql, ...rest].join(`\n${BREAKPOINT}\n`)}\n`;
}
