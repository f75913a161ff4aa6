// Parameters that become a text column of `values`, `unnest` or a select, which is then cast to `bytea`. Postgres
// reports them as text, and the cast gives their characters.
import { callOf, childrenOf, identifierOf, isTextCast, itemsOf, type Node, nameOf, textOf } from './sql-nodes.js';
import { listedNames, type Place, referenceAt, resolveName } from './sql-tables.js';
import type { Use } from './sql-uses.js';

/** The parameters in a column that is sure to be text. One item of another type gives the whole column that type. */
function usesAsText(column: readonly (Node | undefined)[]): Use[] {
  const isWrapper = (node: Node): boolean => isTextCast(node) || /^(array|unnest)$/.test(callOf(node));
  const unwrap = (node: Node | undefined): (Node | undefined)[] =>
    node && isWrapper(node) ? itemsOf(childrenOf(node)).flatMap(unwrap) : [node];
  const values = column.flatMap(unwrap).filter((node) => node?.kind !== 'string' && textOf(node) !== 'null');
  if (!values.every((node) => node?.kind === 'parameter')) return [];
  return values.map((value) => ({ value, sources: [{ kind: 'text cast to bytea' }], role: 'anyLength' }));
}

/** The items of each column of `(values …)` or `unnest(…)`. */
function columnsOf(node: Node): (Node | undefined)[][] {
  if (callOf(node) === 'unnest') return itemsOf(childrenOf(node)).map((item) => [item]);
  if (textOf(childrenOf(node)[0]) !== 'values') return [];
  const rows = childrenOf(node).flatMap((row) => (row.kind === 'group' ? [itemsOf(row.nodes)] : []));
  return (rows[0] ?? []).map((_, at) => rows.map((row) => row[at]));
}

/** The names that a table's columns are given: by `as v (a, b)` or `as a` after it, or by `v (a, b) as` before it. */
function namesOf({ nodes, at }: Place): readonly (string | undefined)[] {
  if (textOf(nodes[at - 1]) === 'as') return listedNames(nodes[at - 2]) ?? [];
  const { alias, columns } = referenceAt(nodes, at);
  return columns ?? [alias];
}

const isWithin = (place: Place | undefined, nodes: readonly Node[]): boolean =>
  place !== undefined && (place.nodes === nodes || isWithin(place.outer, nodes));

/** Whether a name is cast to `bytea` here, and may mean a column of anything but a stored table. */
function mayCastDerivedColumn({ node, scope }: Place): boolean {
  const name = node.kind === 'cast' && node.type === 'bytea' ? nameOf(node.of) : undefined;
  return name !== undefined && !resolveName(name, scope).isStored;
}

/** A use for each such parameter. A column is matched with a cast by its name. */
export function indirectCasts(places: readonly Place[]): Use[] {
  const casts = places.filter(mayCastDerivedColumn);
  const castsOf = (name: string | undefined): Place[] =>
    name ? casts.filter(({ node }) => identifierOf(childrenOf(node)[0]) === name) : [];
  if (casts.length === 0) return [];
  return places.flatMap((place) => {
    const { node, nodes, at } = place;
    const isField = /^(select|,)$/.test(textOf(nodes[at - 1])) && textOf(nodes[at + 1]) === 'as';
    // A select's own field cannot be named from inside that select.
    const isCast = isField && castsOf(identifierOf(nodes[at + 2])).some((cast) => !isWithin(cast, nodes));
    const columns = columnsOf(node).filter((_, at) => [namesOf(place)[at], `column${at + 1}`].flatMap(castsOf).length);
    return (isCast ? [[node], ...columns] : columns).flatMap(usesAsText);
  });
}
