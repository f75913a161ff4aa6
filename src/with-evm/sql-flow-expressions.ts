// Follows columns through expressions, and adds a step to the flow wherever one is passed on or must have a type.
import { ANY_COLUMNS, allSources, type Catalog, type Field, only, type Step } from './flow.js';
import { identifierOf, isToHex, type Node, nameOf, splitAt, splitAtCommas, textOf } from './sql-nodes.js';
import { isSubquery } from './sql-tables.js';

/** What an expression can name: the tables of its query, and then those of the queries around it. */
export interface FlowScope {
  readonly relations: { readonly alias: string | undefined; readonly fields: readonly Field[] }[];
  readonly outer?: FlowScope;
  /** The steps of the whole statement. */
  readonly steps: Step[];
  readonly catalog: Catalog;
  /** Reads a subquery. It is in sql-flow.ts, which imports this file. */
  readonly readQuery: (nodes: readonly Node[], outer: FlowScope) => Field[];
}

/** Their result is one of their arguments, or an array or an element of that. */
const MERGES =
  /^(coalesce|nullif|greatest|least|any|all|some|array|array_(agg|remove|append|prepend|replace|cat)|lag|lead|(first|last|nth)_value)$/;
/** They do the same whatever their arguments' type. Some are keywords that the parser takes for calls. */
const IGNORES_TYPE =
  /^(count|exists|cardinality|array_(length|lower|upper|ndims|dims)|num_(non)?nulls|pg_typeof|record_image_eq|filter|over|conflict|insert|rollup|cube|sets|grouping|\[\])$/;
/** As in `substring(a from 3)`, these functions have words between their arguments. */
const WORDED: readonly (readonly [calls: RegExp, words: RegExp])[] = [
  [/^(substring|position|trim|overlay)$/, /^(from|for|in|placing)$/],
  [/^json_object(agg)?$/, /^value$/],
];
const COMPARISON = /^(=|<>|!=|[<>]=?|@>|<@|&&|is|is-distinct-from|in|between|between-and|like|ilike)$/;
const OPERATOR = /^([-+*/<>=~!@#%^&|?:]+|similar|collate)$/;
const PREFIX = /^(distinct|all|variadic|symmetric|both|leading|trailing)$/;

/** Postgres takes a parameter for text once it leaves its subquery. */
const typed = (fields: readonly Field[]): Field[] =>
  fields.map((field) =>
    field.sources.every((each) => each === 'untyped') ? { ...field, sources: ['other type'] } : field,
  );

/** The fields of `qualifier.*`, or of `*`. */
export function starOf({ relations }: FlowScope, qualifier: string | undefined): Field[] {
  const isMeant = (alias: string | undefined): boolean => (qualifier ? alias === qualifier : alias !== 'excluded');
  return relations.flatMap(({ alias, fields }) => (isMeant(alias) ? fields : []));
}

/** A column, or else a whole row, from the nearest query that has one of this name. */
function resolve(parts: readonly string[], start: FlowScope): Field[] {
  const [name, qualifier] = [parts.at(-1), parts.at(-2)];
  for (let scope: FlowScope | undefined = start; scope; scope = scope.outer) {
    const fields = starOf(scope, qualifier);
    const found = fields.find(({ label }) => label === name);
    if (found) return [found];
    const row = qualifier ? [] : starOf(scope, name);
    if (row.length) return row;
    if (qualifier ? fields.length : fields.some(({ label }) => label === '*')) break;
  }
  return only('unknown');
}

/** What `toHex` and `startsWith` write for text storage. They cast the column, and read `\x…` as well as `0x…`. */
function readsEitherType({ call, nodes }: Node & { kind: 'group' }): boolean {
  const [first, last] = [nodes[0], nodes.at(-1)];
  if (call === 'lower' && nodes.length === 1 && first?.kind === 'group' && first.call === 'substr')
    return first.nodes.length === 3 && first.nodes[0]?.kind === 'cast' && textOf(first.nodes[2]) === '3';
  return nodes.length === 7 && textOf(nodes[3]) === 'or' && last?.kind === 'string' && /^\\{4}x/.test(last.text);
}

function passTo(to: string, fields: readonly Field[], { steps }: FlowScope): Field[] {
  steps.push({ kind: 'passed', to, fields });
  return only('other type');
}

/** Rows whose fields must have one type, place by place. Rows of unlike widths have not been understood. */
export function unify(kind: Exclude<Step['kind'], 'passed'>, rows: readonly Field[][], { steps }: FlowScope): Field[] {
  const [first = []] = rows;
  if (rows.length === 1) return first;
  const alike = rows.filter((row) => row.length === first.length);
  return first.map(({ label }, at) => {
    const sources = allSources(alike.map((row) => row[at] as Field));
    steps.push({ kind, sources });
    return { sources, label };
  });
}

/** The expressions between commas. Those after an aggregate's `order by` are read, and left out. */
export function readList(nodes: readonly Node[], scope: FlowScope): Field[][] {
  const [items = [], ...sorting] = splitAt(nodes, /^(order|by|where)$/).map(({ nodes }) => splitAtCommas(nodes));
  for (const item of sorting.flat()) readExpression(item, scope);
  return items.filter((item) => item.length).map((item) => readExpression(item, scope));
}

/** Gives one field, or several for a row. */
export function readExpression(nodes: readonly Node[], scope: FlowScope): Field[] {
  const labelAt = nodes.findIndex((node) => textOf(node) === 'as');
  const body = (labelAt < 0 ? nodes : nodes.slice(0, labelAt)).filter((node) => textOf(node) !== 'not');
  const conditions = splitAt(body, /^(and|or|is-null)$/).map(({ nodes }) => {
    const terms = splitAt(nodes, COMPARISON);
    const rows = terms.flatMap(({ word, nodes }) => {
      const list = word === 'in' && !isSubquery(nodes[0]) ? nodes[0] : undefined;
      return list?.kind === 'group' ? readList(list.nodes, scope) : [readTerm(nodes, scope)];
    });
    const operator = terms[1]?.word;
    if (!operator) return rows[0] as Field[];
    if (operator.endsWith('like')) return passTo(operator, rows.flat(), scope);
    unify('compared', rows, scope);
    return only('other type');
  });
  return conditions.length === 1 ? (conditions[0] as Field[]) : only('other type');
}

/** One side of a comparison. */
function readTerm(all: readonly Node[], scope: FlowScope): Field[] {
  const nodes = all.length > 1 && PREFIX.test(textOf(all[0])) ? all.slice(1) : all;
  const [head, next] = nodes;
  if (textOf(head) === '*') return starOf(scope, undefined);
  if (textOf(next) === '.' && nameOf(head)) return starOf(scope, identifierOf(head));
  // The parser sees no call where the function's name is quoted, has a schema, or is a keyword.
  const called = head?.kind === 'name' ? head.parts.join('.') : /^(left|right)$/.exec(textOf(head))?.[0];
  const isCall = called && next?.kind === 'group' && !next.call;
  const parts = isCall ? [{ ...next, call: called }, ...nodes.slice(2)] : nodes;
  const operator = parts.map(textOf).find((word) => OPERATOR.test(word));
  const values = parts.filter((node) => !OPERATOR.test(textOf(node))).map((node) => readValue(node, scope));
  if (textOf(next) === '.') return [ANY_COLUMNS];
  // What follows the value is a label, or such as `desc` or `over (…)`.
  if (!operator) return values[0] ?? only('unknown');
  if (operator === '||' && values.flat().some(({ isArray }) => isArray)) return unify('merged', values, scope);
  const result = passTo(operator, values.flat(), scope);
  return isToHex(nodes) ? only('toHex') : result;
}

export function readValue(node: Node, scope: FlowScope): Field[] {
  if (node.kind === 'group') return readsEitherType(node) ? only('other type') : readGroup(node, scope);
  if (node.kind === 'cast') return passTo(`a cast to ${node.type}`, readValue(node.of, scope), scope);
  // These two literals mean the same as text and as bytes.
  if (node.kind === 'string') return only(node.text === '' || node.text === '{}' ? 'untyped' : 'other type');
  const name = nameOf(node);
  return name && !/^(null|default)$/.test(textOf(node)) ? resolve(name, scope) : only('untyped');
}

function readGroup(group: Node & { kind: 'group' }, scope: FlowScope): Field[] {
  const { call = 'row', nodes } = group;
  if (isSubquery(group)) {
    const fields = typed(scope.readQuery(nodes, scope));
    return call === 'exists' ? only('other type') : fields;
  }
  // The array comes first, and then its subscript, which is read too.
  if (call === 'element') return [{ sources: allSources(readTerm(nodes, scope)) }];
  if (call === 'case') {
    const parts = splitAt(nodes, /^(when|then|else)$/);
    const after = (words: RegExp): Field[][] =>
      parts.flatMap(({ word, nodes }) => (words.test(word) && nodes.length ? [readExpression(nodes, scope)] : []));
    const tested = after(/^(|when)$/);
    if (parts[0]?.nodes.length) unify('compared', tested, scope);
    return unify('merged', after(/^(then|else)$/), scope);
  }
  const words = WORDED.find(([calls]) => calls.test(call))?.[1];
  const rows = (words ? splitAt(nodes, words) : [group]).flatMap(({ nodes }) => readList(nodes, scope));
  if (call === 'row' || call === 'distinct') return rows.flat();
  if (call === 'unnest') return rows.map((row) => ({ sources: allSources(row) }));
  if (MERGES.test(call)) {
    const sources = allSources(unify('merged', rows, scope));
    return [{ sources, isArray: call.startsWith('array') || rows.flat().some(({ isArray }) => isArray) }];
  }
  if (/^array_positions?$/.test(call)) unify('compared', rows.slice(0, 2), scope);
  else if (!IGNORES_TYPE.test(call)) passTo(`${call}()`, rows.flat(), scope);
  return only('other type');
}
