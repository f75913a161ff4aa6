// Where each column with text storage stands in a statement: what it is passed to, what must have its type, and
// whether it is returned. It is followed through subqueries and `coalesce`. Two rules judge the steps: text-uses.ts
// and spellings.ts. Whatever is in doubt is `'unknown'`, which neither rule objects to.
import type { Column } from 'drizzle-orm';
import { callOf, isQuery, type Node, nameOf, SET_OPERATOR, splitAt, splitAtCommas, textOf } from './sql-nodes.js';
import { listedNames, type Reference, referencesIn } from './sql-tables.js';
import { isToHex } from './sql-uses.js';

/** A column with text storage, in the table or view where the statement finds it. */
export interface TextColumn {
  readonly column: Column;
  readonly relation: readonly string[];
  readonly name: string;
}

/** `'untyped'`, a parameter or NULL, takes the type of what it stands beside. */
export type Source = TextColumn | 'toHex' | 'untyped' | 'other type' | 'unknown';

export const isTextColumn = (source: Source): source is TextColumn => typeof source === 'object';

/** One value of a row, with all that it may come from. */
export interface Field {
  readonly sources: readonly Source[];
  readonly label?: string | undefined;
  readonly isArray?: boolean;
}

export type Step =
  /** `to` is a function, an operator or a cast. */
  | { readonly kind: 'passed'; readonly to: string; readonly fields: readonly Field[] }
  /** These must have one type. The arguments of `coalesce`, say, are `'merged'`. */
  | { readonly kind: 'compared' | 'assigned' | 'merged'; readonly sources: readonly Source[] };

export interface Flow {
  readonly steps: readonly Step[];
  readonly result: readonly Field[];
}

/** The columns of a table or a view; `undefined` for one that the app has not declared. */
export type Catalog = (reference: Reference) => Field[] | undefined;

interface Scope {
  readonly relations: { readonly alias: string | undefined; readonly fields: readonly Field[] }[];
  readonly ctes?: ReadonlyMap<string | undefined, readonly Field[]>;
  readonly outer?: Scope;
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
const CLAUSE =
  /^(select|from|join|on|using|where|group|having|window|order|limit|offset|for|into|update|set|values|when|then|do|returning)$/;
const COMPARISON = /^(=|<>|!=|[<>]=?|@>|<@|&&|is|is-distinct-from|in|between|between-and|like|ilike)$/;
const OPERATOR = /^([-+*/<>=~!@#%^&|?:]+|similar|collate)$/;
const PREFIX = /^(distinct|all|variadic|symmetric|both|leading|trailing)$/;

const only = (source: Source): Field[] => [{ sources: [source] }];
/** Stands for the columns of a table that we do not know. */
const ANY_COLUMNS: Field = { sources: ['unknown'], label: '*' };
const sourcesOf = (fields: readonly Field[]): Source[] => [...new Set(fields.flatMap(({ sources }) => sources))];

/** Postgres takes a parameter for text once it leaves its subquery. */
const typed = (fields: readonly Field[]): Field[] =>
  fields.map((field) =>
    field.sources.every((each) => each === 'untyped') ? { ...field, sources: ['other type'] } : field,
  );

const renamed = (fields: readonly Field[], names: readonly (string | undefined)[] = []): Field[] =>
  fields.map((field, at) => (names[at] ? { ...field, label: names[at] } : field));

function starOf({ relations }: Scope, qualifier: string | undefined): Field[] {
  const isMeant = (alias: string | undefined): boolean => (qualifier ? alias === qualifier : alias !== 'excluded');
  return relations.flatMap(({ alias, fields }) => (isMeant(alias) ? fields : []));
}

/** A column, or else a whole row, from the nearest query that has one of this name. */
function resolve(parts: readonly string[], start: Scope): Field[] {
  const [name, qualifier] = [parts.at(-1), parts.at(-2)];
  for (let scope: Scope | undefined = start; scope; scope = scope.outer) {
    const fields = starOf(scope, qualifier);
    const found = fields.find(({ label }) => label === name);
    if (found) return [found];
    const row = qualifier ? [] : starOf(scope, name);
    if (row.length) return row;
    if (qualifier ? fields.length : fields.some(({ label }) => label === '*')) break;
  }
  return only('unknown');
}

function cteOf(name: string | undefined, scope: Scope | undefined): readonly Field[] | undefined {
  return scope && (scope.ctes?.get(name) ?? cteOf(name, scope.outer));
}

/** What `toHex` and `startsWith` write for text storage. They cast the column, and read `\x…` as well as `0x…`. */
function readsEitherType({ call, nodes }: Node & { kind: 'group' }): boolean {
  const [first, last] = [nodes[0], nodes.at(-1)];
  if (call === 'lower' && nodes.length === 1 && first?.kind === 'group' && first.call === 'substr')
    return first.nodes.length === 3 && first.nodes[0]?.kind === 'cast' && textOf(first.nodes[2]) === '3';
  return nodes.length === 7 && textOf(nodes[3]) === 'or' && last?.kind === 'string' && /^\\{4}x/.test(last.text);
}

class FlowReader {
  readonly steps: Step[] = [];
  readonly #catalog: Catalog;

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
  }

  #pass(fields: readonly Field[], to: string): Field[] {
    this.steps.push({ kind: 'passed', to, fields });
    return only('other type');
  }

  /** Rows whose fields must have one type, place by place. Rows of unlike widths have not been understood. */
  #meet(kind: 'compared' | 'assigned' | 'merged', rows: readonly (readonly Field[])[]): Field[] {
    const [first = []] = rows;
    if (rows.length === 1) return [...first];
    const alike = rows.filter((row) => row.length === first.length);
    return first.map(({ label }, at) => {
      const sources = sourcesOf(alike.map((row) => row[at] as Field));
      this.steps.push({ kind, sources });
      return { sources, label };
    });
  }

  /** The expressions between commas. Those after an aggregate's `order by` are read, and left out. */
  #list(nodes: readonly Node[], scope: Scope): Field[][] {
    const [items = [], ...sorting] = splitAt(nodes, /^(order|by|where)$/).map(({ nodes }) => splitAtCommas(nodes));
    for (const item of sorting.flat()) this.#expression(item, scope);
    return items.filter((item) => item.length).map((item) => this.#expression(item, scope));
  }

  #expression(nodes: readonly Node[], scope: Scope): Field[] {
    const labelAt = nodes.findIndex((node) => textOf(node) === 'as');
    const body = (labelAt < 0 ? nodes : nodes.slice(0, labelAt)).filter((node) => textOf(node) !== 'not');
    const conditions = splitAt(body, /^(and|or|is-null)$/).map(({ nodes }) => {
      const terms = splitAt(nodes, COMPARISON);
      const rows = terms.flatMap(({ word, nodes: [first, ...rest] }) => {
        const isList = word === 'in' && first?.kind === 'group' && !isQuery(first.nodes);
        return isList ? this.#list(first.nodes, scope) : [this.#term(first ? [first, ...rest] : [], scope)];
      });
      const operator = terms[1]?.word;
      if (!operator) return rows[0] as Field[];
      if (operator.endsWith('like')) return this.#pass(rows.flat(), operator);
      this.#meet('compared', rows);
      return only('other type');
    });
    return conditions.length === 1 ? (conditions[0] as Field[]) : only('other type');
  }

  /** One side of a comparison. */
  #term(all: readonly Node[], scope: Scope): Field[] {
    const nodes = all.length > 1 && PREFIX.test(textOf(all[0]) ?? '') ? all.slice(1) : all;
    const [head, next] = nodes;
    if (textOf(head) === '*') return starOf(scope, undefined);
    if (textOf(next) === '.' && nameOf(head)) return starOf(scope, nameOf(head)?.at(-1));
    // The parser sees no call where the function's name is quoted, has a schema, or is a keyword.
    const called = head?.kind === 'name' ? head.parts.join('.') : /^(left|right)$/.exec(textOf(head) ?? '')?.[0];
    const isCall = called && next?.kind === 'group' && !next.call;
    const parts = isCall ? [{ ...next, call: called }, ...nodes.slice(2)] : nodes;
    const operator = parts.map(textOf).find((word) => OPERATOR.test(word ?? ''));
    const values = parts.flatMap((node) => (OPERATOR.test(textOf(node) ?? '') ? [] : [this.#value(node, scope)]));
    if (textOf(next) === '.') return [ANY_COLUMNS];
    // What follows the value is a label, or such as `desc` or `over (…)`.
    if (!operator) return values[0] ?? only('unknown');
    if (operator === '||' && values.flat().some(({ isArray }) => isArray)) return this.#meet('merged', values);
    const result = this.#pass(values.flat(), operator);
    return isToHex(nodes) ? only('toHex') : result;
  }

  #value(node: Node, scope: Scope): Field[] {
    if (node.kind === 'group') return this.#group(node, scope);
    if (node.kind === 'cast') return this.#pass(this.#value(node.of, scope), `a cast to ${node.type}`);
    // These two literals mean the same as text and as bytes.
    if (node.kind === 'string') return only(node.text === '' || node.text === '{}' ? 'untyped' : 'other type');
    const name = nameOf(node);
    return name && !/^(null|default)$/.test(textOf(node) ?? '') ? resolve(name, scope) : only('untyped');
  }

  #group(group: Node & { kind: 'group' }, scope: Scope): Field[] {
    const call = group.call ?? 'row';
    const { nodes } = group;
    if (readsEitherType(group)) return only('other type');
    if (isQuery(nodes)) {
      const fields = typed(this.query(nodes, scope));
      return call === 'exists' ? only('other type') : fields;
    }
    if (call === 'case') {
      const parts = splitAt(nodes, /^(when|then|else)$/);
      const after = (words: RegExp): Field[][] =>
        parts.flatMap(({ word, nodes }) => (words.test(word) && nodes.length ? [this.#expression(nodes, scope)] : []));
      const tested = after(/^(|when)$/);
      if (parts[0]?.nodes.length) this.#meet('compared', tested);
      return this.#meet('merged', after(/^(then|else)$/));
    }
    const words = WORDED.find(([calls]) => calls.test(call))?.[1];
    const lists = words ? splitAt(nodes, words) : [{ nodes }];
    const rows = lists.flatMap(({ nodes }) => this.#list(nodes, scope));
    if (call === 'row' || call === 'distinct') return rows.flat();
    if (call === 'element') return [{ sources: sourcesOf(rows[0] ?? []) }];
    if (call === 'unnest') return rows.map((row) => ({ sources: sourcesOf(row) }));
    if (MERGES.test(call)) {
      const sources = sourcesOf(this.#meet('merged', rows));
      return [{ sources, isArray: call.startsWith('array') || rows.flat().some(({ isArray }) => isArray) }];
    }
    if (/^array_positions?$/.test(call)) this.#meet('compared', rows.slice(0, 2));
    else if (!IGNORES_TYPE.test(call)) this.#pass(rows.flat(), `${call}()`);
    return only('other type');
  }

  /** The tables, subqueries and functions of one query. Each may use those before it. */
  #scopeOf(nodes: readonly Node[], outer: Scope): Scope {
    const scope: Scope = { relations: [], outer };
    for (const reference of referencesIn(nodes)) {
      const { table, alias, node, columns } = reference;
      let fields: readonly Field[] | undefined;
      if (table !== undefined)
        fields = (reference.parts?.length === 1 ? cteOf(table, outer) : undefined) ?? this.#catalog(reference);
      else if (node?.kind === 'group' && isQuery(node.nodes)) fields = this.#group(node, scope);
      else if (node) fields = [...renamed(this.#value(node, scope), [alias]), ANY_COLUMNS];
      scope.relations.push({ alias, fields: renamed(fields ?? [ANY_COLUMNS], columns) });
    }
    return scope;
  }

  /** Stores a row in these columns of the statement's table, or in all. One that we do not know is no EVM column. */
  #assign(names: readonly (string | undefined)[] | undefined, row: readonly Field[], { relations }: Scope): void {
    const columns = relations[0]?.fields ?? [];
    row.forEach((field, at) => {
      const target = names ? columns.find(({ label }) => label === names[at]) : columns[at];
      this.#meet('assigned', [target && target !== ANY_COLUMNS ? [target] : only('other type'), [field]]);
    });
  }

  #selection(all: readonly Node[], scope: Scope): Field[] {
    const isDistinctOn = textOf(all[0]) === 'distinct' && textOf(all[1]) === 'on';
    if (isDistinctOn) this.#list(all.slice(2, 3), scope);
    return splitAtCommas(isDistinctOn ? all.slice(3) : all).flatMap((item) => {
      const fields = item.length ? this.#expression(item, scope) : [];
      if (textOf(item.at(-1)) === '*') return fields;
      const label = nameOf(item.at(-1))?.at(-1);
      return fields.length === 1 ? renamed(fields, [label]) : { sources: sourcesOf(fields), label };
    });
  }

  /** Reads each clause, and gives the fields that they select or return. */
  #clauses(all: readonly Node[], scope: Scope): Field[] {
    let result: Field[] = [];
    let before: Node | undefined;
    for (const { word, nodes } of splitAt(all, CLAUSE)) {
      const [first] = nodes;
      if (word === 'select' || word === 'returning') result = this.#selection(nodes, scope);
      else if (word === 'values') {
        const row = this.#meet('merged', this.#list(nodes, scope));
        // As in `merge … then insert (a, b) values (…)`.
        if (callOf(before) === 'insert') this.#assign(listedNames(before), row, scope);
        else result = row;
      } else if (word === 'set') {
        for (const [target, , ...value] of splitAtCommas(nodes))
          this.#assign(listedNames(target) ?? [nameOf(target)?.[0]], this.#expression(value, scope), scope);
      } else if (word === 'using' && first?.kind === 'group' && !isQuery(first.nodes)) {
        const relations = scope.relations.slice(0, referencesIn(all.slice(0, all.indexOf(first))).length);
        for (const name of listedNames(first) ?? []) {
          const joined = starOf({ ...scope, relations }, undefined).filter(({ label }) => label === name);
          this.steps.push({ kind: 'compared', sources: sourcesOf(joined) });
        }
      } else if (!/^(from|join|using|into|update|for)$/.test(word)) {
        const [row = []] = this.#list(nodes, scope);
        // A query in parentheses.
        if (word === '' && first?.kind === 'group') result = row;
      }
      before = nodes.at(-1);
    }
    return result;
  }

  /** Reads the queries of a `with`, and then the query that uses them. */
  #with(nodes: readonly Node[], outer: Scope): Field[] {
    const ctes = new Map<string | undefined, readonly Field[]>();
    const scope: Scope = { relations: [], ctes, outer };
    const isRecursive = textOf(nodes[1]) === 'recursive';
    let start = isRecursive ? 2 : 1;
    for (;;) {
      const end = nodes.findIndex((node, at) => at > start && node.kind === 'group' && isQuery(node.nodes));
      if (end < 0) return [];
      const name = nameOf(nodes[start])?.[0] ?? callOf(nodes[start]);
      const columns = listedNames(nodes[start]) ?? listedNames(nodes[start + 1]);
      if (isRecursive) ctes.set(name, [ANY_COLUMNS]);
      ctes.set(name, renamed(this.#value(nodes[end] as Node, scope), columns));
      if (textOf(nodes[end + 1]) !== ',') return this.query(nodes.slice(end + 1), scope);
      start = end + 2;
    }
  }

  #write(nodes: readonly Node[], outer: Scope): Field[] {
    const indexOf = (words: RegExp): number => {
      const at = nodes.findIndex((node) => words.test(textOf(node) ?? callOf(node)));
      return at < 0 ? nodes.length : at;
    };
    const end = indexOf(/^(conflict|returning)$/);
    if (textOf(nodes[0]) !== 'insert') return this.#clauses(nodes, this.#scopeOf(nodes.slice(0, end), outer));
    const nested = nodes.findIndex((node) => node.kind === 'group' && isQuery(node.nodes));
    const start = Math.min(indexOf(/^(select|values|with)$/), nested < 0 ? end : nested);
    const head = nodes.slice(0, start);
    const scope = this.#scopeOf(head, outer);
    const names = listedNames(head.findLast((node) => node.kind === 'group'));
    this.#assign(names, this.query(nodes.slice(start, end), outer), scope);
    // `conflict (…)` is read with its `on`.
    return this.#clauses(nodes.slice(callOf(nodes[end]) ? end - 1 : end), scope);
  }

  query(nodes: readonly Node[], outer: Scope): Field[] {
    const first = textOf(nodes[0]) ?? '';
    if (first === 'with') return this.#with(nodes, outer);
    if (/^(insert|update|delete|merge)$/.test(first)) return this.#write(nodes, outer);
    const selects = splitAt(nodes, SET_OPERATOR);
    const rows = selects.map(({ nodes }) => this.#clauses(nodes, this.#scopeOf(nodes, outer)));
    const keepsAll = selects
      .slice(1)
      .every(({ word, nodes: [next] }) => word === 'union' && (textOf(next) ?? callOf(next)) === 'all');
    return this.#meet(keepsAll ? 'merged' : 'compared', rows);
  }
}

/** The flow of a query, or of a cursor's. Any other statement, such as DDL, has no steps. */
export function flowOf(statement: readonly Node[], catalog: Catalog): Flow {
  const isCursor = textOf(statement[0]) === 'declare';
  const nodes = isCursor ? statement.slice(statement.findIndex((node) => textOf(node) === 'for') + 1) : statement;
  const reader = new FlowReader(catalog);
  const isRead = nodes[0]?.kind === 'group' ? !nodes[0].call : isQuery(nodes) && textOf(nodes[0]) !== 'explain';
  const result = isRead ? reader.query(nodes, { relations: [] }) : [];
  return { steps: reader.steps, result };
}
