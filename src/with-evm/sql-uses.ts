// Which values of a statement must have the type of a column, by what the text alone shows. Whatever is in doubt
// is left out: a wrong answer here would send a value as the wrong type.
import { holdsHex } from '../drivers/hex-parameters.js';
import { indirectCastParameters } from './indirect-casts.js';
import { callOf, isQuery, itemsOf, KEYWORDS, type Node, nameOf, parseScript, splitAt, textOf } from './sql-nodes.js';
import { type ColumnReference, resolveName, type Scope, scopeOf } from './sql-tables.js';

/** What the text alone shows of an expression's type. Bytes that are cast to text give `\x…`. */
export type ShownKind = 'bytea expression' | 'toHex' | 'bytea cast to text' | 'text cast to bytea' | 'other type';

/** A `'whole'` value is tested for equality with the column itself. A `'bound'`, such as a range's end, may have any length. */
export type Role = 'whole' | 'bound' | 'like' | 'ilike';

/** Where a type comes from: a column, what the text itself says, or both for `toHex` of a column. */
export interface TypeSource {
  readonly column?: ColumnReference;
  /** For a value in an `insert` with no list of columns: its place in the table. */
  readonly position?: number;
  readonly kind?: ShownKind;
}

export interface Use {
  /** A parameter, or a `0x` literal. */
  readonly value: Node & { readonly kind: 'parameter' | 'string' };
  /** It has the type of each of these, or that of an element or an array of it. */
  readonly sources: readonly TypeSource[];
  readonly role: Role;
  /** Whether an array operator or function is involved. */
  readonly inArray?: boolean;
  /** Whether the value has a cast to text, and so can only be aimed at text. */
  readonly isText?: boolean;
}

const EQUALITY = /^(=|<>|!=|is-distinct-from|@>|<@|&&)$/;
const ORDER = /^[<>]=?$/;
const ON_ARRAYS = /^(any|all|some|array|array_(remove|append|prepend|replace|cat))$/;
/** With those on arrays: the functions whose result and arguments all have one type. */
const SAME_TYPE = /^(coalesce|nullif|greatest|least|min|max)$/;
const TAKES_TEXT = /^(lower|upper|set_config)$/;
const NOT_BYTEA = /^(text|varchar|char|character|citext|name|numeric|decimal|bigint|integer|int\d?|jsonb?|uuid)$/;

const isBoundary = (node: Node | undefined): boolean =>
  !node || textOf(node) === ',' || KEYWORDS.has(textOf(node) ?? '');

/** The members of `(a, b)` or `row(a, b)`. */
function tupleOf(node: Node | undefined): (Node | undefined)[] | undefined {
  const isRow = node?.kind === 'group' && (node.call ?? 'row') === 'row' && !isQuery(node.nodes);
  return isRow ? itemsOf(node.nodes) : undefined;
}

/** In a `case`: the single nodes that follow one of these words. */
const following = (nodes: readonly Node[], words: RegExp): Node[] =>
  splitAt(nodes, /^(when|then|else)$/).flatMap((run) =>
    words.test(run.word) && run.nodes.length === 1 ? run.nodes : [],
  );

/** The node itself, or all those whose type it has: the arguments of `coalesce`, say. */
function membersOf(node: Node | undefined): Node[] {
  if (node?.kind !== 'group') return node ? [node] : [];
  const call = callOf(node);
  const tuple = tupleOf(node);
  if (tuple?.length === 1 && tuple[0]) return membersOf(tuple[0]);
  if (call === 'element') return node.nodes.slice(0, 1);
  if (call === 'case') return following(node.nodes, /^(then|else)$/).flatMap(membersOf);
  return SAME_TYPE.test(call) || ON_ARRAYS.test(call) ? itemsOf(node.nodes).flatMap(membersOf) : [node];
}

/** Whether these are what `toHex` writes in its parentheses. */
export function isToHex([prefix, joined, digits, more]: readonly Node[]): boolean {
  const isPrefixed = prefix?.kind === 'string' && prefix.text === '0x' && textOf(joined) === '||';
  return isPrefixed && /^(encode|lower)$/.test(callOf(digits)) && !more;
}

function namesIn(node: Node): (readonly string[])[] {
  if (node.kind === 'group') return node.nodes.flatMap(namesIn);
  return node.kind === 'cast' ? namesIn(node.of) : [nameOf(node)].filter((name) => name !== undefined);
}

function sourcesOf(node: Node, scope: Scope): TypeSource[] {
  const name = nameOf(node);
  if (name) return [{ column: resolveName(name, scope) }];
  if (node.kind === 'cast') {
    const cast = /^(text|varchar)$/.test(node.type) ? nameOf(node.of) : undefined;
    if (cast) return [{ column: resolveName(cast, scope), kind: 'bytea cast to text' }, { kind: 'other type' }];
    if (node.type === 'bytea') return [{ kind: 'bytea expression' }];
    return NOT_BYTEA.test(node.type) ? [{ kind: 'other type' }] : [];
  }
  if (node.kind !== 'group') return [];
  if (textOf(node.nodes[0]) === 'select' && textOf(node.nodes[2]) === 'from') {
    const inner = scopeOf(node.nodes, { ...scope.statement, references: [...scope.statement.references] }, true);
    return membersOf(node.nodes[1]).flatMap((member) => sourcesOf(member, inner));
  }
  if (node.call === 'decode') return [{ kind: 'bytea expression' }];
  if (TAKES_TEXT.test(callOf(node))) return [{ kind: 'other type' }];
  if (node.call || !isToHex(node.nodes)) return [];
  const columns = namesIn(node).map((parts) => resolveName(parts, scope));
  return [...columns, undefined].map((column) => ({ column, kind: 'toHex' }));
}

/** Reads one statement. Names are resolved last, once all its tables are known. */
class Reader {
  readonly found: (() => Use[])[] = [];
  #scope: Scope = { statement: { references: [], cteNames: new Set() }, references: [], isNested: false };

  #note(nodes: readonly Node[], sources: (scope: Scope) => TypeSource[], role: Role = 'bound', inArray = false): void {
    const values = nodes.flatMap((member) => {
      const isText = member.kind === 'cast' && /^(text|varchar)$/.test(member.type);
      const value = isText ? member.of : member;
      return value.kind === 'parameter' || (value.kind === 'string' && holdsHex(value.text)) ? { value, isText } : [];
    });
    const scope = this.#scope;
    if (values.length === 0) return;
    this.found.push(() => {
      const found = sources(scope);
      return found.length ? values.map((each) => ({ ...each, sources: found, role, inArray })) : [];
    });
  }

  #sameType(nodes: readonly (Node | undefined)[], role: Role = 'bound', isOnArrays = false): void {
    const tuples = nodes.map(tupleOf);
    const width = tuples[0]?.length ?? 1;
    if (width > 1) {
      const membersAt = (at: number): (Node | undefined)[] => tuples.map((tuple) => tuple?.[at]);
      for (let at = 0; at < width; at++) this.#sameType(membersAt(at), role);
      return;
    }
    const members = nodes.flatMap(membersOf);
    // A part of a column has its type too.
    const parts = members.flatMap((node) =>
      /^substr(ing)?$/.test(callOf(node)) ? membersOf((node as { nodes: Node[] }).nodes[0]) : [],
    );
    // `coalesce(column, x)` may hold a value that the column cannot.
    const mixes = nodes.some((node) => !/^(any|all|some|array)?$/.test(callOf(node)));
    const inArray = isOnArrays || parts.length > 0 || nodes.some(involvesArray);
    const sources = (scope: Scope): TypeSource[] => [...members, ...parts].flatMap((node) => sourcesOf(node, scope));
    this.#note(members, sources, role === 'whole' && mixes ? 'bound' : role, inArray);
  }

  /** What is compared with the operand before `at`, if nothing on either side binds more tightly. */
  #comparison(nodes: readonly Node[], at: number): void {
    const left = nodes[at - 1];
    const operator = textOf(nodes[at]) ?? '';
    let next = at;
    const take = (word: string): boolean => textOf(nodes[next]) === word && ++next > 0;
    const last = (): Node | undefined => (isBoundary(nodes[next + 1]) ? nodes[next] : undefined);
    if (ORDER.test(operator) || EQUALITY.test(operator)) next++;
    else {
      take('not');
      if (take('in')) this.#sameType([left, ...(tupleOf(last()) ?? [last()])], 'whole');
      else if (take('like')) this.#sameType([left, last()], 'like');
      else if (take('ilike')) this.#sameType([left, last()], 'ilike');
      else if (take('between') && textOf(nodes[next + 1]) === 'between-and') {
        const low = nodes[next];
        next += 2;
        this.#sameType([left, low, last()]);
      }
      return;
    }
    this.#sameType([left, last()], ORDER.test(operator) ? 'bound' : 'whole', /[@&]/.test(operator));
  }

  #expressions(nodes: readonly Node[]): void {
    nodes.forEach((node, at) => {
      if (node.kind === 'token') {
        if (at > 0 && !isBoundary(nodes[at - 1]) && isBoundary(nodes[at - 2])) this.#comparison(nodes, at);
      } else if (node.kind === 'cast') {
        this.#note(membersOf(node.of).length === 1 ? membersOf(node.of) : [], (scope) => sourcesOf(node, scope));
        this.#expressions([node.of]);
      } else if (node.kind === 'group') {
        const call = callOf(node);
        if (SAME_TYPE.test(call) || ON_ARRAYS.test(call) || call === 'case') this.#sameType([node]);
        else if (call === 'array_position') this.#sameType(itemsOf(node.nodes).slice(0, 2), 'bound', true);
        else if (TAKES_TEXT.test(call))
          this.#note(itemsOf(node.nodes).flatMap(membersOf), () => [{ kind: 'other type' }]);
        if (call === 'case' && textOf(node.nodes[1]) === 'when')
          this.#sameType([node.nodes[0], ...following(node.nodes, /^when$/)], 'whole');
        if (isQuery(node.nodes)) this.read(node.nodes, true);
        else this.#expressions(node.nodes);
      }
    });
  }

  /** The values of `insert into t (a, b) values (…)`, and the single values of `insert into t (a, b) select …`. */
  #inserted(head: readonly Node[], rest: readonly Node[]): void {
    const valuesAt = head.findIndex((node) => textOf(node) === 'values');
    const into = head.findIndex((node) => textOf(node) === 'into');
    if (into < 0) return;
    const list = head.slice(into, valuesAt < 0 ? undefined : valuesAt).findLast((node) => node.kind === 'group');
    const names = list?.kind === 'group' ? itemsOf(list.nodes).map(nameOf) : undefined;
    const end = rest.findIndex((node, at) => at > 0 && textOf(node) === 'from');
    const rows = valuesAt < 0 ? [itemsOf(rest.slice(1, end < 0 ? undefined : end))] : head.slice(valuesAt).map(tupleOf);
    for (const row of rows) {
      row?.forEach((item, position) => {
        const source = (scope: Scope): TypeSource => ({
          column: resolveName(['excluded', names?.[position]?.[0] ?? ''], scope),
          ...(!names && { position }),
        });
        this.#note(membersOf(item), (scope) => [source(scope)], 'whole', involvesArray(item));
      });
    }
  }

  /** Each `select` has tables of its own. `on conflict` and `returning` see those of the statement's head again. */
  read(nodes: readonly Node[], isNested: boolean): void {
    const outer = this.#scope;
    const starts = [...nodes.keys()].filter(
      (at) => !at || /^(select|conflict|returning)$/.test(textOf(nodes[at]) ?? callOf(nodes[at])),
    );
    const clauses = starts.map((start, at) => nodes.slice(start, starts[at + 1]));
    let head: Scope | undefined;
    clauses.forEach((clause, at) => {
      this.#scope = head && textOf(clause[0]) !== 'select' ? head : scopeOf(clause, outer.statement, isNested);
      if (!head) this.#inserted(clause, clauses[at + 1] ?? []);
      head ??= this.#scope;
      this.#expressions(clause);
    });
    this.#scope = outer;
  }
}

function involvesArray(node: Node | undefined): boolean {
  return node?.kind === 'group' && (ON_ARRAYS.test(callOf(node)) || node.nodes.some(involvesArray));
}

/** The uses in each statement of a script. The literals of CREATE and ALTER are left alone. */
export function usesIn(script: string): Use[] {
  const hasCasts = /\bbytea\b/i.test(script);
  return parseScript(script).flatMap((nodes) => {
    const reader = new Reader();
    reader.read(nodes, false);
    const isDdl = /^(create|alter)$/.test(textOf(nodes[0]) ?? '');
    const castLate = (hasCasts ? indirectCastParameters(nodes) : []).map((index): Use => {
      return { value: { kind: 'parameter', index }, sources: [{ kind: 'text cast to bytea' }], role: 'bound' };
    });
    const uses = reader.found.flatMap((resolve) => resolve());
    return [...castLate, ...uses.filter(({ value }) => !isDdl || value.kind === 'parameter')];
  });
}
