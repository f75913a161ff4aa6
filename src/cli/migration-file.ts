// drizzle-kit's snapshot of a change of storage is right, and its SQL is not. This puts ours in the place of that SQL,
// and keeps whatever else the migration does.
import type { Survey } from '../pg/adopt/survey.js';
import { EvmError } from '../types/errors.js';

const BREAKPOINT = '--> statement-breakpoint';
const NAME = '"((?:[^"]|"")*)"';
const ALTER = new RegExp(
  `^ALTER TABLE (?:${NAME}\\.)?${NAME} (?:ALTER COLUMN ${NAME} SET DATA TYPE|(?:(ADD|DROP) CONSTRAINT (?:IF EXISTS )?${NAME},? ?)+)`,
);

/** Whether our SQL does what this statement of drizzle-kit's is there for. */
function isReplaced(statement: string, { declared }: Survey): boolean {
  const [, schema, table, column, , constraint] =
    ALTER.exec(statement)?.map((part) => part?.replaceAll('""', '"')) ?? [];
  const ours = declared.filter((each) => each.table === table && (schema ?? each.schema) === each.schema);
  if (column !== undefined) return ours.some((each) => each.column === column);
  if (!/_evm(_[0-9a-f]{8})?$/.test(constraint ?? '')) return false;
  // The check of a column that the same migration adds is drizzle-kit's to add.
  return ours.some(
    (each) => !statement.includes('CHECK') || statement.slice(statement.indexOf('CHECK')).includes(`"${each.column}"`),
  );
}

export function mergeMigration(file: string, generated: string, sql: string, survey: Survey): string {
  if (generated.includes('-- Written by drizzle-evm.'))
    throw new EvmError(
      'invalid_file',
      `${file} already holds an adoption. Run drizzle-kit generate for a new migration`,
    );
  const pieces = generated.replace(/^\ufeff/, '').split(BREAKPOINT);
  const statements = pieces.flatMap((piece) => piece.split(/(?<=;)\r?\n(?=ALTER TABLE ")/)).map((each) => each.trim());
  const kept = statements.filter((statement) => statement && !isReplaced(statement, survey));
  const wrong = kept.find(
    (statement) => /SET DATA TYPE .*bytea|^CREATE TABLE /.test(statement) && isAbout(statement, survey),
  );
  if (wrong) {
    const remedy = 'Give the migration that was just generated, and keep renames out of it';
    throw new EvmError(
      'invalid_file',
      `${file} has a statement that adopt cannot replace: ${wrong.split('\n')[0]}\n${remedy}`,
    );
  }
  return `${[sql, ...kept].join(`\n${BREAKPOINT}\n`)}\n`;
}

/** A table that is created although it exists shows a migration that has already run. */
function isAbout(statement: string, { declared }: Survey): boolean {
  return (
    !statement.startsWith('CREATE') || declared.some(({ table }) => statement.split('(')[0]?.includes(`"${table}" `))
  );
}
