// Postgres rebuilds a plain index by itself. Those made for text need a new definition, or have none.

import { baseType } from '../../columns/driver-values.js';
import type { Database } from '../../drivers/database.js';
import { keepsMeaning } from './expressions.js';
import { type IndexKey, keyColumn, readIndexes, type StoredIndex } from './indexes.js';
import { label, tableLabel } from './report.js';
import { quoteName, quoteText, requote, tokens } from './sql-text.js';
import { type Change, retypedIn, type Step } from './steps.js';
import { type StoredColumn, tableSql } from './stored-column.js';

const ORDERS = ['', ' DESC NULLS LAST', ' NULLS FIRST', ' DESC'];
const PATTERN_CLASS = /^(text|varchar|bpchar|citext)_pattern_ops$/;

/** A definition's keys, each with its collation, class and order, and the text on either side of their list. */
function splitDefinition(definition: string): { head: string; keys: string[]; tail: string } {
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
  // With ONLY, the index of a partitioned table would be made without its partitions.
  const head = words.slice(0, open).filter((word) => word !== 'ONLY');
  return { head: head.join(''), keys: keys.map((key) => key.trim()), tail: words.slice(at + 1).join('') };
}

function canIndex(index: StoredIndex, key: IndexKey, column: StoredColumn, { type }: Change): boolean {
  const newType = column.dimensions ? 'anyarray' : baseType(type);
  return (key.hasDefaultClass || PATTERN_CLASS.test(key.operatorClass)) && index.methodTypes.includes(newType);
}

function marks(index: StoredIndex): string[] {
  const [table, name] = [tableSql(index), quoteName(index.name)];
  return [
    index.isClustered && `alter table ${table} cluster on ${name};`,
    index.isReplicaIdentity && `alter table ${table} replica identity using index ${name};`,
    index.comment !== null && `comment on index ${quoteName(index.schema, index.name)} is ${quoteText(index.comment)};`,
  ].filter((statement) => statement !== false);
}

function carryIndex(index: StoredIndex, change: Change): Step {
  const columns = retypedIn(change, index);
  // A partition's index is made anew from its parent's, without what was set on it alone.
  if (index.isPartition) return { after: marks(index) };
  const name = `${index.isExclusion ? 'constraint' : 'index'} ${label(index.name)} on ${tableLabel(index)}`;
  const blocked = (why: string): Step => ({ obstacle: `${name} ${why}` });
  if (index.predicate && !keepsMeaning(index.predicate, columns, change.type)) {
    return blocked('has a WHERE that is written for the old type');
  }
  const { head, keys, tail } = splitDefinition(index.definition);
  const newKeys = [...keys];
  let keepsExpression = false;
  for (const [at, key] of index.keys.entries()) {
    const column = keyColumn(key, columns);
    if (column) {
      if (!canIndex(index, key, column, change)) {
        return blocked(`uses ${label(index.method)} with ${label(key.operatorClass)}, which the new type lacks`);
      }
      newKeys[at] = column.token + ORDERS[key.order];
    } else if (keepsMeaning(key.expression, columns, change.type))
      keepsExpression ||= tokens(key.expression).length > 1;
    else return blocked('has an expression that is written for the old type');
  }
  if (newKeys.every((key, at) => key === keys[at])) return {};
  // Another printed conversion may run first, and change what the expression that we would restate means.
  if (keepsExpression || index.isExclusion) return blocked('has a key that is written for the old type');
  const qualified = quoteName(index.schema, index.name);
  return {
    before: [`drop index ${qualified};`],
    after: [
      `${requote(`${head}(${newKeys.join(', ')})${tail}`)};`,
      ...(index.tablespace ? [`alter index ${qualified} set tablespace ${quoteName(index.tablespace)};`] : []),
      ...marks(index),
    ],
    note: `${name} changes from (${label(keys.join(', '))}) to (${label(newKeys.join(', '))})`,
  };
}

export async function carryIndexes(tx: Database, change: Change): Promise<Step[]> {
  const indexes = await readIndexes(tx, change.retyped);
  // Parents first: their partitions' indexes exist only once they do.
  return indexes
    .sort((a, b) => Number(a.isPartition) - Number(b.isPartition))
    .map((index) => carryIndex(index, change));
}
