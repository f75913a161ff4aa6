// Where an expression gets its type from, as far as the text shows.
import { callOf, childrenOf, isTextCast, isToHex, itemsOf, type Node, nameOf, splitAt, textOf } from './sql-nodes.js';
import { type ColumnReference, isSubquery, referencesIn, resolveName, type Scope } from './sql-tables.js';

/** What the text alone shows of an expression's type. Bytes that are cast to text give `\x…`. */
export type ShownKind = 'bytea expression' | 'toHex' | 'bytea cast to text' | 'text cast to bytea' | 'other type';

/** Where a type comes from: a column, what the text itself says, or both for `toHex` of a column. */
export interface TypeSource {
  readonly column?: ColumnReference;
  /** For a value in an `insert` with no list of columns: its place in the table. */
  readonly position?: number;
  readonly kind?: ShownKind;
}

const ON_ARRAYS = /^(any|all|some|array|array_(remove|append|prepend|replace|cat))$/;
/** With those on arrays: the functions whose result and arguments all have one type. */
const SAME_TYPE = /^(coalesce|nullif|greatest|least|min|max)$/;
export const TAKES_TEXT: RegExp = /^(lower|upper|set_config)$/;
const NOT_BYTEA = /^(text|varchar|char|character|citext|name|numeric|decimal|bigint|integer|int\d?|jsonb?|uuid)$/;

/** The items of `(a, b)` or `row(a, b)`. */
export const tupleOf = (node: Node | undefined): (Node | undefined)[] | undefined =>
  node?.kind === 'group' && (node.call ?? 'row') === 'row' && !isSubquery(node) ? itemsOf(node.nodes) : undefined;

export const involvesArray = (node: Node | undefined): boolean =>
  node?.kind === 'group' && (ON_ARRAYS.test(callOf(node)) || node.nodes.some(involvesArray));

/** In a `case`: the single nodes that follow one of these words. */
export const following = (nodes: readonly Node[], words: RegExp): Node[] =>
  splitAt(nodes, /^(when|then|else)$/).flatMap((run) =>
    words.test(run.word) && run.nodes.length === 1 ? run.nodes : [],
  );

/** The node itself, or all those whose type it has: the arguments of `coalesce`, say. */
export function membersOf(node: Node | undefined): Node[] {
  if (node?.kind !== 'group') return node ? [node] : [];
  const call = callOf(node);
  const tuple = tupleOf(node);
  if (tuple?.length === 1 && tuple[0]) return membersOf(tuple[0]);
  if (call === 'element') return node.nodes.slice(0, 1);
  if (call === 'case') return following(node.nodes, /^(then|else)$/).flatMap(membersOf);
  return SAME_TYPE.test(call) || ON_ARRAYS.test(call) ? itemsOf(node.nodes).flatMap(membersOf) : [node];
}

function columnsIn(node: Node, scope: Scope): ColumnReference[] {
  const name = nameOf(node);
  return name ? [resolveName(name, scope)] : childrenOf(node).flatMap((child) => columnsIn(child, scope));
}

export function sourcesOf(node: Node, scope: Scope): TypeSource[] {
  const name = nameOf(isTextCast(node) ? node.of : node);
  const column = name && resolveName(name, scope);
  if (column) return isTextCast(node) ? [{ column, kind: 'bytea cast to text' }, { kind: 'other type' }] : [{ column }];
  const [type, call] = [node.kind === 'cast' ? node.type : '', callOf(node)];
  if (type === 'bytea' || call === 'decode') return [{ kind: 'bytea expression' }];
  if (NOT_BYTEA.test(type) || TAKES_TEXT.test(call)) return [{ kind: 'other type' }];
  if (node.kind !== 'group') return [];
  if (textOf(node.nodes[0]) === 'select' && textOf(node.nodes[2]) === 'from') {
    const inner: Scope = { ...scope, references: referencesIn(node.nodes), isNested: true };
    return membersOf(node.nodes[1]).flatMap((member) => sourcesOf(member, inner));
  }
  if (call || !isToHex(node.nodes)) return [];
  return [...columnsIn(node, scope), undefined].map((column) => ({ column, kind: 'toHex' }));
}
