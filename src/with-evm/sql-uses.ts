// Finds the uses of a statement's values: the places where a parameter or a `0x` literal must have the type of what
// stands beside it. It reads only the text. Whatever is in doubt is left out, since a wrong answer here would send a
// value as the wrong type.
import { holdsHex } from '../drivers/hex-parameters.js';
import { indirectCasts } from './indirect-casts.js';
import { callOf, childrenOf, isTextCast, itemsOf, KEYWORDS, type Node, nameOf, textOf } from './sql-nodes.js';
import { parseScript } from './sql-parser.js';
import { isSubquery, type Place, placesIn, resolveName, type Scope, sectionsOf } from './sql-tables.js';
import { following, involvesArray, membersOf, sourcesOf, TAKES_TEXT, type TypeSource, tupleOf } from './sql-types.js';

/** A `'whole'` value is tested for equality with the column itself. A range's end, say, is `'anyLength'`. */
export type Role = 'whole' | 'anyLength' | 'like' | 'ilike';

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

const EQUALITY = /^(=|<>|!=|is-distinct-from|in|@>|<@|&&)$/;
const ORDER = /^([<>]=?|between)$/;
/** Parentheses, a row or a subscript. */
const NO_FUNCTION = /^(|row|element)$/;

/** `undefined` stands for an expression of several nodes, whose type the text does not show. */
type Operand = Node | undefined;

const isBoundary = (node: Node | undefined): boolean => !node || textOf(node) === ',' || KEYWORDS.has(textOf(node));

/** A use for each of these nodes that is a parameter or a `0x` literal. Most are neither, so the sources are lazy. */
function usesOf(
  nodes: readonly Node[],
  findSources: () => TypeSource[],
  role: Role = 'anyLength',
  inArray = false,
): Use[] {
  const values = nodes.flatMap((node) => {
    const value = isTextCast(node) ? node.of : node;
    const isValue = value.kind === 'parameter' || (value.kind === 'string' && holdsHex(value.text));
    return isValue ? { value, isText: value !== node } : [];
  });
  const sources = values.length ? findSources() : [];
  return sources.length ? values.map(({ value, isText }) => ({ value, sources, role, inArray, isText })) : [];
}

/** The uses among operands that must all have one type. Rows are matched item by item. */
function sameType(operands: readonly Operand[], scope: Scope, role: Role = 'anyLength', isOnArrays = false): Use[] {
  const tuples = operands.map(tupleOf);
  const itemsAt = (at: number): Operand[] => tuples.map((tuple) => tuple?.[at]);
  if (tuples[0] && tuples[0].length > 1) return tuples[0].flatMap((_, at) => sameType(itemsAt(at), scope, role));
  const members = operands.flatMap(membersOf);
  // A part of a column has its type too.
  const parts = members.flatMap((node) => (/^substr(ing)?$/.test(callOf(node)) ? membersOf(childrenOf(node)[0]) : []));
  // `coalesce(column, x)` may hold a value that the column cannot.
  const mixes = operands.some((node) => !/^(any|all|some|array)?$/.test(callOf(node)));
  const inArray = isOnArrays || parts.length > 0 || operands.some(involvesArray);
  const findSources = (): TypeSource[] => [...members, ...parts].flatMap((node) => sourcesOf(node, scope));
  return usesOf(members, findSources, role === 'whole' && mixes ? 'anyLength' : role, inArray);
}

/** The uses beside a comparison that begins at this word, if nothing on either side binds more tightly. */
function usesInComparison({ nodes, at, scope }: Place): Use[] {
  const left = nodes[at - 1];
  if (isBoundary(left) || !isBoundary(nodes[at - 2])) return [];
  const start = textOf(nodes[at]) === 'not' ? at + 1 : at;
  const operator = textOf(nodes[start]);
  const pattern = operator === 'like' || operator === 'ilike' ? operator : undefined;
  const role = EQUALITY.test(operator) ? 'whole' : ORDER.test(operator) ? 'anyLength' : pattern;
  if (!role || (operator === 'between' && textOf(nodes[start + 2]) !== 'between-and')) return [];
  const operandAt = (index: number): Operand => (isBoundary(nodes[index + 1]) ? nodes[index] : undefined);
  const right = operandAt(start + 1);
  if (operator === 'between') return sameType([left, right, operandAt(start + 3)], scope, role);
  return sameType([left, ...((operator === 'in' && tupleOf(right)) || [right])], scope, role, /[@&]/.test(operator));
}

/** The uses in `insert into t (a, b) values (…)`, and the single values of `insert into t (a, b) select …`. */
function usesInInsert({ nodes, scope }: Place): Use[] {
  const [head = [], select = []] = sectionsOf(nodes);
  const valuesAt = head.findIndex((node) => textOf(node) === 'values');
  const into = head.findIndex((node) => textOf(node) === 'into');
  if (into < 0) return [];
  const list = head.slice(into, valuesAt < 0 ? undefined : valuesAt).findLast((node) => node.kind === 'group');
  const names = list && itemsOf(list.nodes).map(nameOf);
  const end = select.findIndex((node) => textOf(node) === 'from');
  const rows = valuesAt < 0 ? [itemsOf(select.slice(1, end < 0 ? undefined : end))] : head.slice(valuesAt).map(tupleOf);
  const targetAt = (position: number): TypeSource => ({
    column: resolveName(['excluded', names?.[position]?.[0] ?? ''], scope),
    ...(!names && { position }),
  });
  return rows.flatMap((row = []) =>
    row.flatMap((item, at) => usesOf(membersOf(item), () => [targetAt(at)], 'whole', involvesArray(item))),
  );
}

/** The uses among the arguments of a function, or the branches of a `case`. */
function usesInCall({ node, scope }: Place): Use[] {
  const [call, nodes] = [callOf(node), childrenOf(node)];
  if (call === 'array_position') return sameType(itemsOf(nodes).slice(0, 2), scope, 'anyLength', true);
  if (TAKES_TEXT.test(call)) return usesOf(itemsOf(nodes).flatMap(membersOf), () => [{ kind: 'other type' }]);
  // `case a when b` compares a with b.
  const compared = call === 'case' && textOf(nodes[1]) === 'when' ? [nodes[0], ...following(nodes, /^when$/)] : [];
  // A call such as `coalesce` has its arguments as members. Any other is its own only member, and so gives no use.
  return [...sameType([node], scope), ...sameType(compared, scope, 'whole')];
}

function usesAt(place: Place): Use[] {
  const { node, at, outer, scope } = place;
  const beginsQuery = at === 0 && (!outer || isSubquery(outer.node));
  if (node.kind === 'token') return beginsQuery ? usesInInsert(place) : usesInComparison(place);
  if (node.kind === 'group') return NO_FUNCTION.test(callOf(node)) ? [] : usesInCall(place);
  const cast = node.kind === 'cast' ? membersOf(node.of) : [];
  return cast.length === 1 ? usesOf(cast, () => sourcesOf(node, scope)) : [];
}

/** The uses in each statement of a script. The literals of CREATE and ALTER are left alone. */
export function usesIn(script: string): Use[] {
  return parseScript(script).flatMap((statement) => {
    const places = placesIn(statement);
    const isDdl = /^(create|alter)$/.test(textOf(statement[0]));
    const uses = [...indirectCasts(places), ...places.flatMap(usesAt)];
    return isDdl ? uses.filter(({ value }) => value.kind === 'parameter') : uses;
  });
}
