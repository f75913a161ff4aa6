// Postgres makes a partition's child index anew from its parent's, and names it after what the partition is
// called today. That name can be any other index's, so every index of a partition goes by a spare name meanwhile.

import { printableName } from '../../../drizzle/sql-names.js';
import type { StoredIndex } from '../catalog/indexes.js';
import { relationName } from '../sql-text.js';
import type { Step } from './steps.js';

const relation = (schema: string, name: string): string => `to_regclass(${relationName(schema, name)})`;

// IF EXISTS, because printed SQL may run where the table has other partitions.
const rename = (schema: string, from: string, to: string): string =>
  `alter index if exists ${printableName(schema, from)} rename to ${printableName(to)};`;

export interface IndexNames {
  /** The name that an index has while the types change. */
  workingName(index: StoredIndex): string;
  /** To run before any index is dropped. */
  readonly setAside: Step;
  /** To run once all are made again. */
  readonly restore: Step;
}

export function keepIndexNames(indexes: readonly StoredIndex[]): IndexNames {
  const moved = indexes.filter(({ isOnPartition }) => isOnPartition);
  const spare = new Map(moved.map((index, at) => [index, `drizzle_evm_index_${at}`]));
  const workingName = (index: StoredIndex): string => spare.get(index) ?? index.name;
  const findChildIndex = (child: StoredIndex): string => {
    const root = indexes.find(({ id }) => id === child.rootId) as StoredIndex;
    const tree = `select relid from pg_partition_tree(${relation(root.schema, workingName(root))})`;
    const found = `from pg_index where indrelid = ${relation(child.schema, child.table)} and indexrelid in (${tree})`;
    return `execute coalesce((select format('alter index %s rename to ${workingName(child)}', indexrelid::regclass) ${found}), '');`;
  };
  const own = moved.filter(({ isPartition }) => !isPartition);
  return {
    workingName,
    setAside: { dropStatements: own.map((index) => rename(index.schema, index.name, workingName(index))) },
    restore: {
      restoreStatements: [
        ...moved.filter(({ isPartition }) => isPartition).map(findChildIndex),
        ...moved.map((index) => rename(index.schema, workingName(index), index.name)),
      ],
    },
  };
}
