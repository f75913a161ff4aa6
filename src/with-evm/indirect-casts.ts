// Parameters that become a text column of `values`, `unnest` or a select, which is then cast to `bytea`. Postgres
// reports them as text, and the cast gives their characters.
import { type Node, nameOf, splitAtCommas, textOf } from './sql-nodes.js';
import { listedNames, referenceAt } from './sql-tables.js';

const identifierOf = (node: Node | undefined): string | undefined => nameOf(node)?.at(-1);

/** The parameters of an expression that is sure to be text or an array of it; `undefined` for any other. */
function textParameters([node, ...rest]: readonly Node[]): number[] | undefined {
  if (!node || rest.length) return undefined;
  if (node.kind === 'parameter') return [node.index];
  if (node.kind === 'string' || textOf(node) === 'null') return [];
  if (node.kind === 'cast') return /^(text|varchar)$/.test(node.type) ? textParameters([node.of]) : undefined;
  const isList = node.kind === 'group' && /^(array|unnest)$/.test(node.call ?? '');
  return isList ? ofColumn(splitAtCommas(node.nodes)) : undefined;
}

/** One item of another type gives the whole column that type. */
function ofColumn(items: readonly (readonly Node[])[]): number[] | undefined {
  const found = items.map(textParameters);
  return found.includes(undefined) ? undefined : (found as number[][]).flat();
}

/** The items of each column of `(values …)` or `unnest(…)`. */
function columnsOf(node: Node | undefined): Node[][][] {
  if (node?.kind !== 'group') return [];
  if (node.call === 'unnest') return splitAtCommas(node.nodes).map((item) => [item]);
  if (textOf(node.nodes[0]) !== 'values') return [];
  const rows = node.nodes.flatMap((row) => (row.kind === 'group' ? [splitAtCommas(row.nodes)] : []));
  return (rows[0] ?? []).map((_, at) => rows.map((row) => row[at] ?? []));
}

/** The names that the table at `at` is given: by `as v (a, b)` or `as a` after it, or by `v (a, b) as` before it. */
function namesOf(nodes: readonly Node[], at: number): (string | undefined)[] {
  if (textOf(nodes[at - 1]) === 'as') return listedNames(nodes[at - 2]) ?? [];
  const { alias, columns } = referenceAt(nodes, at);
  return columns ?? [alias];
}

/** The indexes of such parameters. */
export function indirectCastParameters(statement: readonly Node[]): number[] {
  type Level = readonly Node[];
  const casts: { readonly name: string | undefined; readonly levels: readonly Level[] }[] = [];
  /** A select's own field cannot be named from inside that select, which is its `level`. */
  const named: [name: string | undefined, parameters: number[] | undefined, level?: Level][] = [];
  const read = (nodes: Level, outer: readonly Level[]): void => {
    const levels = [...outer, nodes];
    nodes.forEach((node, at) => {
      if (node.kind === 'cast') {
        if (node.type === 'bytea') casts.push({ name: identifierOf(node.of), levels });
        read([node.of], levels);
      } else if (node.kind === 'group') read(node.nodes, levels);
      const isField = /^(select|,)$/.test(textOf(nodes[at - 1]) ?? '') && textOf(nodes[at + 1]) === 'as';
      if (isField) named.push([identifierOf(nodes[at + 2]), textParameters([node]), nodes]);
      const columns = columnsOf(node);
      const names = columns.length ? namesOf(nodes, at) : [];
      for (const [place, items] of columns.entries())
        for (const name of [names[place], `column${place + 1}`]) named.push([name, ofColumn(items)]);
    });
  };
  read(statement, []);
  return named.flatMap(([name, parameters = [], level]) =>
    name !== undefined && casts.some((cast) => cast.name === name && !cast.levels.includes(level as Level))
      ? parameters
      : [],
  );
}
