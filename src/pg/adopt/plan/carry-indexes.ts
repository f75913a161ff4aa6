// Postgres rebuilds a plain index by itself. Those made for text need a new definition, or have none.

import type { Database } from '../../../drivers/database.js';
import { printableName, quoteText } from '../../../drizzle/sql-names.js';
import { baseType } from '../../../types/sql-type.js';
import { type IndexKey, keyColumn, readIndexes, type StoredIndex } from '../catalog/indexes.js';
import { label, tableLabel } from '../catalog/names.js';
import { type StoredColumn, tableSql } from '../catalog/stored-column.js';
import { familyOf, type TargetColumn } from '../select/target.js';
import { requote, tokens } from '../sql-text.js';
import { keepsMeaning } from './expressions.js';
import { keepIndexNames } from './index-names.js';
import { type Change, retypedIn, type Step } from './steps.js';

const ORDERS = ['', ' DESC NULLS LAST', ' NULLS FIRST', ' DESC'];
const PATTERN_CLASS = /^(text|varchar|bpchar|citext)_pattern_ops$/;

/** A definition's keys, each with its collation, class and order, and the text after their list. */
function splitDefinition(definition: string): { keys: string[]; tail: string } {
  const words = tokens(definition);
  const open = words.indexOf('(');
  const keys = [''];
  let at = open + 1;
  for (let depth = 0; depth > 0 || words[at] !== ')'; at++) {
    const word = words[at] as string;
    depth += Number(word === '(') - Number(word === ')');
    if (depth === 0 && word === ',') keys.push('');
    else keys[keys.length - 1] += word;
  }
  return { keys: keys.map((key) => key.trim()), tail: words.slice(at + 1).join('') };
}

function canIndex(index: StoredIndex, key: IndexKey, column: TargetColumn): boolean {
  const newType = column.dimensions ? 'anyarray' : baseType(column.type);
  return (key.hasDefaultClass || PATTERN_CLASS.test(key.operatorClass)) && index.methodTypes.includes(newType);
}

/** What was set on an index after it was made. */
function marks(index: StoredIndex): string[] {
  const [table, name, qualified] = [
    tableSql(index),
    printableName(index.name),
    printableName(index.schema, index.name),
  ];
  const options = index.options?.map((option) => option.replace(/=(.*)/s, (_, value) => ` = ${quoteText(value)}`));
  return [
    index.tablespace !== null && `alter index ${qualified} set tablespace ${printableName(index.tablespace)};`,
    index.isPartition &&
      !index.isPartitioned &&
      !!options &&
      `alter index if exists ${qualified} set (${options.join(', ')});`,
    index.isClustered && `alter table ${table} cluster on ${name};`,
    index.isReplicaIdentity && `alter table ${table} replica identity using index ${name};`,
    index.comment !== null && `comment on index ${qualified} is ${quoteText(index.comment)};`,
    index.constraintComment !== null &&
      `comment on constraint ${name} on ${table} is ${quoteText(index.constraintComment)};`,
  ].filter((statement) => statement !== false);
}

/** Only an expression has one, and `lower(column)` is none once it is converted. */
function statisticsTargets(index: StoredIndex, columns: readonly StoredColumn[]): string[] {
  const alter = `alter index ${printableName(index.schema, index.name)} alter column`;
  return index.keys.flatMap((key, at) =>
    (key.statisticsTarget ?? -1) < 0 || keyColumn(key, columns)
      ? []
      : `${alter} ${at + 1} set statistics ${key.statisticsTarget};`,
  );
}

/** An exclusion constraint's operator is chosen for the type of its expression, such as a range of integers. */
function keepsOperator(key: IndexKey, columns: readonly TargetColumn[]): boolean {
  const words = tokens(key.expression);
  return (
    !key.operator || !columns.some(({ token, family, type }) => words.includes(token) && family !== familyOf(type))
  );
}

function carryIndex(index: StoredIndex, workingName: string, change: Change): Step {
  const columns = retypedIn(change, index);
  if (index.isPartition) return {};
  const name = `${index.isExclusion ? 'constraint' : 'index'} ${label(index.name)} on ${tableLabel(index)}`;
  const obstacleStep = (why: string): Step => ({
    obstacle: `${name} ${why}`,
    object: { catalog: 'pg_class', id: index.id },
  });
  // The change of type would build it, and fail on whatever made it invalid.
  if (!index.isValid) return obstacleStep('is invalid');
  if (index.predicate && !keepsMeaning(index.predicate, columns)) {
    return obstacleStep('has a WHERE that is written for the old type');
  }
  const { keys, tail } = splitDefinition(index.definition);
  const newKeys = [...keys];
  let keepsExpression = false;
  for (const [at, key] of index.keys.entries()) {
    const column = keyColumn(key, columns);
    if (column) {
      if (!canIndex(index, key, column)) {
        return obstacleStep(`uses ${label(index.method)} with ${label(key.operatorClass)}, which the new type lacks`);
      }
      if (key.operator && !['=', '<>'].includes(key.operator.name))
        return obstacleStep(`compares by ${label(key.operator.name)}, which is written for the old type`);
      // An index that a conversion to bytes made plain gets its declared key back.
      const fold = familyOf(column.type) === 'text' && column.foldedKeys?.get(index.name)?.[at];
      newKeys[at] = (fold ? `${fold}(${column.token})` : column.token) + ORDERS[key.order];
    } else if (keepsMeaning(key.expression, columns) && keepsOperator(key, columns))
      keepsExpression ||= tokens(key.expression).length > 1;
    else return obstacleStep('has an expression that is written for the old type');
  }
  if (newKeys.every((key, at) => key === keys[at])) return {};
  // Another printed conversion may run first, and change what the expression that we would restate means.
  if (keepsExpression || index.isExclusion) return obstacleStep('has a key that is written for the old type');
  const create = `CREATE ${index.isUnique ? 'UNIQUE ' : ''}INDEX ${printableName(workingName)} ON ${tableSql(index)}`;
  return {
    dropStatements: [`drop index ${printableName(index.schema, workingName)};`],
    restoreStatements: [`${create} USING ${printableName(index.method)} ${requote(`(${newKeys.join(', ')})${tail}`)};`],
    note: `${name} changes from (${label(keys.join(', '))}) to (${label(newKeys.join(', '))})`,
  };
}

export async function carryIndexes(tx: Database, change: Change): Promise<Step[]> {
  const indexes = (await readIndexes(tx, change.retyped)).filter((index) => {
    const { keys, tail } = splitDefinition(index.definition);
    const words = tokens(`${keys} ${tail}`);
    return retypedIn(change, index).some(({ token }) => words.includes(token));
  });
  // Parents first, or one would take a partition's own index for its child index.
  indexes.sort((a, b) => Number(a.isOnPartition) - Number(b.isOnPartition));
  const { workingName, setAside, restore } = keepIndexNames(indexes);
  const rebuilds = indexes.map((index) => carryIndex(index, workingName(index), change));
  // Postgres keeps the marks of an index that it makes again by itself, unless that is a child index.
  const settings = indexes.map((index, at): Step => {
    const isRebuilt = rebuilds[at]?.dropStatements !== undefined;
    const restoreStatements = [
      ...(index.isPartition || isRebuilt ? marks(index) : []),
      ...statisticsTargets(index, retypedIn(change, index)),
    ];
    return { restoreStatements, restates: isRebuilt || restoreStatements.length ? [index.name] : [] };
  });
  // What runs before the change does so in reverse order.
  return [...rebuilds, setAside, restore, ...settings];
}
