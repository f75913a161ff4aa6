// A plan as SQL. It is one DO block, which is all or nothing under any migration tool, and under psql too.
import { CAST, castFunctions, type TemporaryFunction } from './cast-sql.js';
import { checksumFunction, checksumGuard } from './checksum-sql.js';
import { type Plan, roots, rootTables } from './plan.js';
import { columnLabel, label, tableLabel } from './report.js';
import { comment, dollarQuote, indent, quoteName } from './sql-text.js';
import { type StoredColumn, tableSql } from './stored-column.js';

export function lockStatement(columns: readonly StoredColumn[]): string {
  return `lock table ${rootTables(columns).map(tableSql).join(', ')} in access exclusive mode;`;
}

export function lockNotice(columns: readonly StoredColumn[], timeoutMs: number): string {
  const tables = rootTables(columns).map(tableLabel).join(', ');
  return `an ACCESS EXCLUSIVE lock on ${tables}, which blocks reads and writes; waits up to ${timeoutMs} ms for it`;
}

/** One statement for each table, so that it is rewritten once. */
function alterTable(plan: Plan, table: StoredColumn): string[] {
  const columns = roots(plan.columns).filter(({ tableId }) => tableId === table.tableId);
  const clauses = columns.flatMap((column) => {
    const name = quoteName(column.column);
    const type = plan.type.sqlType + '[]'.repeat(column.dimensions);
    const retype = plan.retyped.includes(column) ? [`alter column ${name} type ${type} using ${CAST}(${name})`] : [];
    const settings = plan.along.flatMap((each) => (each.column === column ? each.clauses : []));
    return retype.concat(settings, plan.checks.get(column) ?? []);
  });
  return clauses.length > 0 ? [`alter table ${tableSql(table)}`, ...indent([`${clauses.join(',\n')};`])] : [];
}

function withFunctions(needed: readonly TemporaryFunction[], statements: readonly string[]): string[] {
  const functions = [...new Map(needed.map((each) => [each.signature, each])).values()];
  return [
    ...functions.map(({ create }) => create),
    ...statements,
    ...functions.map(({ signature }) => `drop function ${signature};`),
  ];
}

function changes(plan: Plan): string[] {
  const retyped = roots(plan.retyped);
  return withFunctions(
    retyped.flatMap((column) => castFunctions(column, plan.type)),
    [
      ...plan.before,
      ...rootTables(plan.columns).flatMap((table) => alterTable(plan, table)),
      // A change of type throws the column's statistics away.
      ...retyped.map((column) => `analyze ${tableSql(column)} (${quoteName(column.column)});`),
      ...plan.after,
    ],
  );
}

function checksums(plan: Plan): string[] {
  const columns = roots(plan.retyped).filter(({ family }) => family === 'text');
  if (plan.type.name !== 'address' || columns.length === 0) return [];
  return withFunctions(
    [checksumFunction()],
    [
      "if current_setting('transaction_isolation') <> 'read committed' then",
      "  raise 'this conversion needs a READ COMMITTED transaction: an older snapshot could hide rows from it';",
      'end if;',
      ...columns.flatMap(checksumGuard),
    ],
  );
}

/** For a transaction that holds the locks and has audited every row. */
export function auditedScript(plan: Plan): string {
  return `do ${dollarQuote('convert', ['begin', ...indent(changes(plan)), 'end'])}`;
}

/** For a migration, which must take its own locks and trust no row. */
export function standaloneScript(plan: Plan, timeoutMs: number): string {
  const body = [
    'declare',
    "  earlier_timeout text := current_setting('lock_timeout');",
    "  earlier_security text := current_setting('row_security');",
    'begin',
    ...indent([
      `set local lock_timeout = ${timeoutMs};`,
      'set local row_security = off;',
      lockStatement(plan.columns),
      ...checksums(plan),
      ...changes(plan),
      "perform set_config('lock_timeout', earlier_timeout, true), set_config('row_security', earlier_security, true);",
    ]),
    'end',
  ];
  const head = [
    `Converts ${roots(plan.columns).map(columnLabel).join(', ')} to ${label(plan.type.name)}. Written by drizzle-evm.`,
    `Takes ${lockNotice(plan.columns, timeoutMs)}.`,
    ...plan.notes.map((note) => `Note: ${note}.`),
  ];
  return [...head.map(comment), `do ${dollarQuote('convert', body)};`].join('\n');
}
