import { toLiteral } from '../../../columns/driver-values.js';
import { mapElements } from '../../../drivers/array-literal.js';
import type { Database } from '../../../drivers/database.js';
import { printableName, quoteText } from '../../../drizzle/sql-names.js';
import { attempt } from '../../../types/result.js';
import { columnLabel } from '../catalog/names.js';
import { columnIds, tableSql } from '../catalog/stored-column.js';
import { asText } from '../script/cast-sql.js';
import { familyOf, hasType, type TargetColumn, type TargetType } from '../select/target.js';
import { select, selectDefinitions, withSettings } from '../session.js';
import { requote } from '../sql-text.js';
import { render } from './carry-constraints.js';
import type { Change, Step } from './steps.js';

/** In a parsed expression, any node but a literal, an array of them or a cast. */
const COMPUTED =
  /\{(?!(CONST|RELABELTYPE|COERCEVIAIO|ARRAYEXPR|ARRAYCOERCEEXPR|CASETESTEXPR|FUNCEXPR) )|:funcformat [03]/;

interface Default {
  readonly id: string;
  readonly tableId: string;
  readonly position: number;
  readonly expression: string;
  readonly tree: string;
}

const depthOf = (value: unknown): number => (Array.isArray(value) ? 1 + depthOf(value[0]) : 0);

function convertedLiteral(type: TargetType, stored: unknown): string {
  const dimensions = depthOf(stored);
  const value = dimensions ? mapElements(stored, dimensions, type.cast) : stored === null ? null : type.cast(stored);
  const literal = requote(render(toLiteral({ type, dimensions }, value)));
  // Quoted, as a column of ours declares it, or the next `drizzle-kit push` would set it again.
  return familyOf(type) === 'numeric' && /^-?\d+$/.test(literal) ? quoteText(literal) : literal;
}

function isSpeltRight({ family, type }: TargetColumn, stored: unknown): boolean {
  const values = [stored].flat(Number.POSITIVE_INFINITY).filter((value) => value !== null);
  return family !== 'text' || values.every((value) => type.dump(type.cast(value)) === value);
}

async function carryDefault(tx: Database, column: TargetColumn, found: Default, isWidened: boolean): Promise<Step> {
  const { type } = column;
  const name = `the default of ${columnLabel(column)}`;
  const object = { catalog: 'pg_attrdef', id: found.id };
  if (COMPUTED.test(found.tree)) {
    // Bytes stay bytes, and Postgres casts a computed number, such as a sequence's, by itself.
    return (column.family === 'text') === (familyOf(type) === 'text')
      ? {}
      : { obstacle: `${name} is an expression that gives the old type`, object };
  }
  const expression = `(${requote(found.expression)})`;
  const text = column.dimensions ? `${expression}::text[]` : asText(column, expression);
  const [row] = await withSettings(tx, { bytea_output: 'hex' }, () =>
    select<{ stored: unknown }>(tx, `select ${text} as stored`),
  );
  const literal = attempt(() => convertedLiteral(type, row?.stored));
  if (!literal.ok) return { obstacle: `${name} does not fit: ${literal.error.message}`, object };
  // Stating it again could overwrite that of another database.
  if (hasType(column, type) && !isWidened && isSpeltRight(column, row?.stored)) return {};
  // ONLY, because a partition can have a default of its own.
  const alter = `alter table only ${tableSql(column)} alter column ${printableName(column.column)}`;
  return {
    newDefault: column,
    dropStatements: [`${alter} drop default;`],
    restoreStatements: [`${alter} set default ${literal.value};`],
  };
}

/** A default that fails the type would fail every insert that relies on it, so even one that stays is validated. */
export async function carryDefaults(tx: Database, { columns, widened }: Change): Promise<Step[]> {
  const defaults = await selectDefinitions<Default>(
    tx,
    `select oid::text as id, adrelid::text as "tableId", adnum as position, pg_get_expr(adbin, adrelid) as expression, adbin::text as tree
     from pg_attrdef where (adrelid, adnum) in ${columnIds(columns)}`,
  );
  const steps: Step[] = [];
  for (const column of columns) {
    const found = defaults.find(({ tableId, position }) => tableId === column.tableId && position === column.position);
    if (found && !column.isGenerated) steps.push(await carryDefault(tx, column, found, widened.includes(column)));
  }
  return steps;
}
