// Reads a statement's flow (flow.ts), query by query and clause by clause.
import { ANY_COLUMNS, allSources, type Catalog, type Field, type Flow, only } from './flow.js';
import { type FlowScope, readExpression, readList, readValue, starOf, unify } from './sql-flow-expressions.js';
import { callOf, identifierOf, type Node, nameOf, splitAt, splitAtCommas, textOf } from './sql-nodes.js';
import {
  isConflictOrReturning,
  isQuery,
  isSubquery,
  listedNames,
  referencesIn,
  SET_OPERATOR,
  withoutCursor,
} from './sql-tables.js';

const CLAUSE =
  /^(select|from|join|on|using|where|group|having|window|order|limit|offset|for|into|update|set|values|when|then|do|returning)$/;

const renamed = (fields: readonly Field[], names: readonly (string | undefined)[] = []): Field[] =>
  fields.map((field, at) => (names[at] ? { ...field, label: names[at] } : field));

/** The tables, subqueries and functions of one query. Each may use those before it. */
function scopeOf(nodes: readonly Node[], outer: FlowScope): FlowScope {
  const scope: FlowScope = { ...outer, relations: [], outer };
  for (const { table, parts = [], alias, node, columns } of referencesIn(nodes)) {
    let fields: readonly Field[] | undefined;
    if (table !== undefined) fields = outer.catalog(table, parts);
    else if (node && isSubquery(node)) fields = readValue(node, scope);
    // A function's value has the alias as its name, and the function may return more columns.
    else if (node) fields = [...renamed(readValue(node, scope), [alias]), ANY_COLUMNS];
    scope.relations.push({ alias, fields: renamed(fields ?? [ANY_COLUMNS], columns) });
  }
  return scope;
}

/** Stores a row in these columns of the statement's table, or in all. One that we do not know is no EVM column. */
function assign(names: readonly (string | undefined)[] | undefined, row: readonly Field[], scope: FlowScope): void {
  const columns = scope.relations[0]?.fields ?? [];
  row.forEach((field, at) => {
    const target = names ? columns.find(({ label }) => label === names[at]) : columns[at];
    unify('assigned', [target && target !== ANY_COLUMNS ? [target] : only('other type'), [field]], scope);
  });
}

function readSelection(all: readonly Node[], scope: FlowScope): Field[] {
  const isDistinctOn = textOf(all[0]) === 'distinct' && textOf(all[1]) === 'on';
  if (isDistinctOn) readList(all.slice(2, 3), scope);
  return splitAtCommas(isDistinctOn ? all.slice(3) : all).flatMap((item) => {
    const fields = item.length ? readExpression(item, scope) : [];
    if (textOf(item.at(-1)) === '*') return fields;
    const label = identifierOf(item.at(-1));
    return fields.length === 1 ? renamed(fields, [label]) : { sources: allSources(fields), label };
  });
}

/** Reads each clause, and gives the fields that they select or return. */
function readClauses(all: readonly Node[], scope: FlowScope): Field[] {
  let result: Field[] = [];
  let before: Node | undefined;
  for (const { word, nodes } of splitAt(all, CLAUSE)) {
    const [first] = nodes;
    if (word === 'select' || word === 'returning') result = readSelection(nodes, scope);
    else if (word === 'values') {
      const row = unify('merged', readList(nodes, scope), scope);
      // As in `merge … then insert (a, b) values (…)`.
      if (callOf(before) === 'insert') assign(listedNames(before), row, scope);
      else result = row;
    } else if (word === 'set') {
      for (const [target, , ...value] of splitAtCommas(nodes))
        assign(listedNames(target) ?? [nameOf(target)?.[0]], readExpression(value, scope), scope);
    } else if (word === 'using' && first?.kind === 'group' && !isSubquery(first)) {
      const relations = scope.relations.slice(0, referencesIn(all.slice(0, all.indexOf(first))).length);
      for (const name of listedNames(first) ?? []) {
        const joined = starOf({ ...scope, relations }, undefined).filter(({ label }) => label === name);
        scope.steps.push({ kind: 'compared', sources: allSources(joined) });
      }
    } else if (!/^(from|join|using|into|update|for)$/.test(word)) {
      const [row = []] = readList(nodes, scope);
      // A query in parentheses.
      if (word === '' && first?.kind === 'group') result = row;
    }
    before = nodes.at(-1);
  }
  return result;
}

/** Reads the queries of a `with`, and then the query that uses them. */
function readWith(nodes: readonly Node[], outer: FlowScope): Field[] {
  const ctes = new Map<string, readonly Field[]>();
  const catalog: Catalog = (table, parts) => (parts.length === 1 && ctes.get(table)) || outer.catalog(table, parts);
  const scope: FlowScope = { ...outer, catalog };
  const isRecursive = textOf(nodes[1]) === 'recursive';
  let start = isRecursive ? 2 : 1;
  for (;;) {
    const end = nodes.findIndex((node, at) => at > start && isSubquery(node));
    if (end < 0) return [];
    const name = nameOf(nodes[start])?.[0] ?? callOf(nodes[start]);
    const columns = listedNames(nodes[start]) ?? listedNames(nodes[start + 1]);
    if (isRecursive) ctes.set(name, [ANY_COLUMNS]);
    ctes.set(name, renamed(readValue(nodes[end] as Node, scope), columns));
    if (textOf(nodes[end + 1]) !== ',') return readQuery(nodes.slice(end + 1), scope);
    start = end + 2;
  }
}

function readWrite(nodes: readonly Node[], outer: FlowScope): Field[] {
  const orEnd = (at: number): number => (at < 0 ? nodes.length : at);
  const end = orEnd(nodes.findIndex(isConflictOrReturning));
  if (textOf(nodes[0]) !== 'insert') return readClauses(nodes, scopeOf(nodes.slice(0, end), outer));
  const start = orEnd(nodes.findIndex((node) => /^(select|values|with)$/.test(textOf(node)) || isSubquery(node)));
  const head = nodes.slice(0, start);
  const scope = scopeOf(head, outer);
  const names = listedNames(head.findLast((node) => node.kind === 'group'));
  assign(names, readQuery(nodes.slice(start, end), outer), scope);
  return readClauses(nodes.slice(end), scope);
}

function readQuery(nodes: readonly Node[], outer: FlowScope): Field[] {
  const first = textOf(nodes[0]);
  if (first === 'with') return readWith(nodes, outer);
  if (/^(insert|update|delete|merge)$/.test(first)) return readWrite(nodes, outer);
  const selects = splitAt(nodes, SET_OPERATOR);
  const rows = selects.map(({ nodes }) => readClauses(nodes, scopeOf(nodes, outer)));
  const operators = selects.slice(1).map(({ word, nodes: [next] }) => `${word} ${textOf(next) || callOf(next)}`);
  return unify(operators.every((operator) => operator === 'union all') ? 'merged' : 'compared', rows, outer);
}

/** The flow of a query, or of a cursor's. Any other statement, such as DDL, has no steps. */
export function flowOf(statement: readonly Node[], catalog: Catalog): Flow {
  const nodes = withoutCursor(statement);
  const scope: FlowScope = { relations: [], steps: [], catalog, readQuery };
  const isRead = nodes[0]?.kind === 'group' ? !nodes[0].call : isQuery(nodes) && textOf(nodes[0]) !== 'explain';
  return { result: isRead ? readQuery(nodes, scope) : [], steps: scope.steps };
}
