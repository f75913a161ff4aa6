// A statement's queries, the tables that they read and write, and which of those a column's name can mean.
import { callOf, childrenOf, identifierOf, type Node, nameOf, splitAtCommas, textOf } from './sql-nodes.js';

/** A column as the text names it. Tables are named as by `qualifiedName`. */
export interface ColumnReference {
  readonly parts: readonly string[];
  /** The tables that Postgres searches first. If one of them has such a column, this is it. */
  readonly tables: readonly string[];
  /** Tables that it may come from through a subquery, or that an outer query reads. */
  readonly fartherTables: readonly string[];
  /** Whether it is sure to be a column of one of `tables`. */
  readonly isStored: boolean;
}

/** A table, a subquery or a function, as `from`, `join`, `using`, `into` or `update` names it. */
export interface Reference {
  /** `undefined` for a subquery or a function. */
  readonly table: string | undefined;
  readonly alias: string | undefined;
  /** The table's name as the text has it. */
  readonly parts: readonly string[] | undefined;
  /** The name, the subquery or the call. */
  readonly node: Node | undefined;
  /** New names for its columns, as in `as v (a, b)`. */
  readonly columns: readonly (string | undefined)[] | undefined;
}

/** The tables of one `select`, `update` and so on, without those of the queries inside it. */
export interface Scope {
  readonly references: readonly Reference[];
  readonly isNested: boolean;
  /** Those of the whole statement. */
  readonly statement: { readonly references: Reference[]; readonly cteNames: Set<string | undefined> };
}

/** A node in its surroundings. It is `nodes[at]`, and `nodes` are the children of `outer`. */
export interface Place {
  readonly node: Node;
  readonly nodes: readonly Node[];
  readonly at: number;
  readonly outer: Place | undefined;
  readonly scope: Scope;
}

const QUERY = /^(select|with|values|insert|update|delete|merge|explain|declare)$/;
export const SET_OPERATOR: RegExp = /^(union|intersect|except)$/;

export const isQuery = (nodes: readonly Node[]): boolean =>
  QUERY.test(textOf(nodes[0])) || (nodes[0]?.kind === 'group' && SET_OPERATOR.test(textOf(nodes[1])));

export const isSubquery = (node: Node | undefined): boolean => node?.kind === 'group' && isQuery(node.nodes);

/** The query of a `declare … cursor`. Any other statement is given back as it is. */
export const withoutCursor = (nodes: readonly Node[]): readonly Node[] =>
  textOf(nodes[0]) === 'declare' ? nodes.slice(nodes.findIndex((node) => textOf(node) === 'for') + 1) : nodes;

/** The names in `(a, b)`. */
export const listedNames = (node: Node | undefined): (string | undefined)[] | undefined =>
  node?.kind === 'group' ? splitAtCommas(node.nodes).map(([name]) => identifierOf(name)) : undefined;

const tableName = (parts: readonly string[]): string => parts.slice(parts.at(-2) === 'public' ? -1 : -2).join('.');

/** In `into t (a, b)`, a bare `t` reads as a call. */
const nameOrCall = (node: Node | undefined): readonly string[] | undefined =>
  callOf(node) ? [callOf(node)] : nameOf(node);

/** The table, subquery or function at `start`, with its alias. `isTarget` is set after `into`. */
export function referenceAt(nodes: readonly Node[], start: number, isTarget: boolean = false): Reference {
  let at = /^(only|lateral)$/.test(textOf(nodes[start])) ? start + 1 : start;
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
    const [word, before] = [textOf(node), textOf(nodes[at - 1])];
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

/** Whether `returning`, or the `on` of `on conflict`, is here. A column may be named `conflict` too. */
export function isConflictOrReturning(node: Node, at: number, nodes: readonly Node[]): boolean {
  if (textOf(node) !== 'on') return textOf(node) === 'returning';
  const [next, after] = [nodes[at + 1], textOf(nodes[at + 2])];
  return callOf(next) === 'conflict' || (textOf(next) === 'conflict' && (after === 'do' || after === 'on'));
}

/** Splits a query where other tables come into scope: before each `select`, `on conflict` and `returning`. */
export function sectionsOf(query: readonly Node[]): Node[][] {
  const sections: Node[][] = [];
  for (const [at, node] of query.entries()) {
    if (at === 0 || textOf(node) === 'select' || isConflictOrReturning(node, at, query)) sections.push([]);
    sections.at(-1)?.push(node);
  }
  return sections;
}

/** Every node of a statement, in the order of the text. */
export function placesIn(root: readonly Node[]): Place[] {
  const places: Place[] = [];
  const statement: Scope['statement'] = { references: [], cteNames: new Set() };

  function enter(section: readonly Node[], isNested: boolean): Scope {
    const references = referencesIn(section);
    const end = references[0]?.node ? section.indexOf(references[0].node) : section.length;
    for (let at = 1; textOf(section[0]) === 'with' && at < end; at++)
      if (/^(with|recursive|,)$/.test(textOf(section[at - 1]))) statement.cteNames.add(nameOrCall(section[at])?.[0]);
    for (const reference of references) statement.references.push(reference);
    return { references, isNested, statement };
  }

  function visit(nodes: readonly Node[], outer: Place | undefined): void {
    const isExpression = outer && !isSubquery(outer.node);
    let head = isExpression ? outer.scope : undefined;
    let at = 0;
    for (const section of isExpression ? [nodes] : sectionsOf(nodes)) {
      // Each `select` has tables of its own. `on conflict` and `returning` see those of the query's head again.
      const scope = head && textOf(section[0]) !== 'select' ? head : enter(section, outer !== undefined);
      head ??= scope;
      for (const node of section) {
        const place = { node, nodes, at: at++, outer, scope };
        places.push(place);
        if (childrenOf(node).length) visit(childrenOf(node), place);
      }
    }
  }

  visit(root, undefined);
  return places;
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
  return { parts, tables: stored(near), fartherTables: isOpen ? stored(statement.references) : [], isStored: !isOpen };
}
