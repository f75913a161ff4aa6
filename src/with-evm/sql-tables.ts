// Which tables a bare column name can belong to.
import { type Node, nameOf, splitAtCommas, textOf } from './sql-nodes.js';

/** A column as the text names it. Tables are named as by `qualifiedName`. */
export interface ColumnReference {
  readonly parts: readonly string[];
  /** The tables that Postgres searches first. If one of them has such a column, this is it. */
  readonly tables: readonly string[];
  /** Tables that it may come from through a subquery, or that an outer query reads. */
  readonly fartherTables: readonly string[];
}

export interface Reference {
  /** `undefined` for a subquery or a function. */
  readonly table: string | undefined;
  readonly alias: string | undefined;
  /** The table's name as the text has it. */
  readonly parts?: readonly string[] | undefined;
  /** The name, the subquery or the call. */
  readonly node?: Node | undefined;
  /** New names for its columns, as in `as v (a, b)`. */
  readonly columns?: readonly (string | undefined)[] | undefined;
}

/** One statement's tables. Filled while it is read, and asked only afterwards. */
export interface StatementTables {
  readonly references: Reference[];
  readonly cteNames: Set<string | undefined>;
}

/** One `select`, `update` and so on, without the queries inside it. */
export interface Scope {
  readonly statement: StatementTables;
  readonly references: readonly Reference[];
  readonly isNested: boolean;
}

const tableName = (parts: readonly string[]): string => parts.slice(parts.at(-2) === 'public' ? -1 : -2).join('.');

/** In `into t (a, b)`, a bare `t` reads as a call. */
const nameOrCall = (node: Node | undefined): readonly string[] | undefined =>
  node?.kind === 'group' && node.call ? [node.call] : nameOf(node);

/** The names in `(a, b)`. */
export function listedNames(node: Node | undefined): (string | undefined)[] | undefined {
  return node?.kind === 'group' ? splitAtCommas(node.nodes).map(([name]) => nameOf(name)?.at(-1)) : undefined;
}

/** The table, subquery or function at `start`, with its alias. `isTarget` is set after `into`. */
export function referenceAt(nodes: readonly Node[], start: number, isTarget: boolean = false): Reference {
  let at = /^(only|lateral)$/.test(textOf(nodes[start]) ?? '') ? start + 1 : start;
  const node = nodes[at++];
  const parts = isTarget ? nameOrCall(node) : nameOf(node);
  if (textOf(nodes[at]) === 'with' && textOf(nodes[at + 1]) === 'ordinality') at += 2;
  if (textOf(nodes[at]) === 'as') at++;
  const alias = nameOrCall(nodes[at]);
  const columns = alias && !isTarget ? (listedNames(nodes[at]) ?? listedNames(nodes[at + 1])) : undefined;
  return { table: parts && tableName(parts), alias: (alias ?? parts)?.at(-1), parts, node, columns };
}

/** What one query's nodes read from and write to, without the queries inside it. */
export function referencesIn(nodes: readonly Node[]): Reference[] {
  const references: Reference[] = [];
  let inFromList = false;
  nodes.forEach((node, at) => {
    const [word = '', before = ''] = [textOf(node), textOf(nodes[at - 1])];
    const beginsList = word === 'from' || (word === 'using' && !inFromList);
    const isTarget = word === 'into' || (word === 'update' && !/^(do|for|then|key)$/.test(before));
    const isListed = inFromList && (word === ',' || (word === 'using' && nameOf(nodes[at + 1])));
    if (beginsList || word === 'join' || isListed || isTarget)
      references.push(referenceAt(nodes, at + 1, word === 'into'));
    if (word === 'into') references.push({ ...(references.at(-1) as Reference), alias: 'excluded' });
    if (beginsList || /^(where|group|order|set|having|window)$/.test(word)) inFromList = beginsList;
  });
  return references;
}

/** The scope of one query's nodes. Its tables are also added to the statement. */
export function scopeOf(nodes: readonly Node[], statement: StatementTables, isNested: boolean): Scope {
  const references = referencesIn(nodes);
  const end = references[0]?.node ? nodes.indexOf(references[0].node) : nodes.length;
  for (let at = 1; textOf(nodes[0]) === 'with' && at < end; at++)
    if (/^(with|recursive|,)$/.test(textOf(nodes[at - 1]) ?? '')) statement.cteNames.add(nameOrCall(nodes[at])?.[0]);
  for (const reference of references) statement.references.push(reference);
  return { statement, references, isNested };
}

export function resolveName(parts: readonly string[], { statement, references, isNested }: Scope): ColumnReference {
  const isStored = ({ table }: Reference): boolean => table !== undefined && !statement.cteNames.has(table);
  const stored = (list: readonly Reference[]): string[] => list.filter(isStored).map(({ table }) => table as string);
  const qualifier = parts.at(-2);
  const aliased = (list: readonly Reference[]): Reference[] => list.filter(({ alias }) => alias === qualifier);
  let near = qualifier === undefined ? references : aliased(references);
  if (qualifier !== undefined && near.length === 0 && aliased(statement.references).length === 1)
    near = aliased(statement.references);
  const isOpen = near.length === 0 || !near.every(isStored) || (isNested && qualifier === undefined);
  return { parts, tables: stored(near), fartherTables: isOpen ? stored(statement.references) : [] };
}
