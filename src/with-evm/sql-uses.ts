// Which parameters of a statement must have the type of a column, by what the text alone shows. Whatever is in doubt
// is left out: a wrong answer here would send a value as the wrong type.
import { lateCastParameters } from './late-casts.js';
import { KEYWORDS, type Node, parseNodes, splitAtCommas, textOf } from './sql-nodes.js';

/** `'cast text'` is a column cast to text, which for bytes gives `\x…`. `'late bytes'` is text that is cast to them. */
export type Holds = 'bytes' | 'hex text' | 'cast text' | 'late bytes' | 'other';

/** A `'whole'` value is tested for equality with the column itself. A `'bound'`, such as a range's end, may be any. */
export type Role = 'whole' | 'bound' | 'pattern';

/** Where a type comes from: a column, what the text itself says, or both for `toHex` of a column. */
export interface Source {
  readonly column?: string;
  readonly holds?: Holds;
}

export interface Use {
  /** The index of a parameter, or the text of a `0x` literal. */
  readonly value: number | string;
  /** It has the type of each of these, or that of an element or an array of it. */
  readonly sources: readonly Source[];
  readonly role: Role;
}

const EQUALITY = /^(=|<>|!=|@>|<@|&&)$/;
const ORDER = /^[<>]=?$/;
/** Functions whose result and arguments all have one type, or that of an array of it. */
const SAME_TYPE =
  /^(coalesce|nullif|greatest|least|min|max|any|all|some|array|array_(remove|append|prepend|replace|cat))$/;
const TAKES_TEXT = /^(lower|upper|set_config)$/;
const NOT_BYTEA = /^(text|varchar|char|character|citext|name|numeric|decimal|bigint|integer|int\d?|jsonb?|uuid)$/;

/** A group's nodes between commas. An item that is more than one node is `undefined`. */
function itemsOf(nodes: readonly Node[]): (Node | undefined)[] {
  return splitAtCommas(nodes).map((item) => (item.length === 1 ? item[0] : undefined));
}

/** The members of `(a, b)` or `row(a, b)`. */
function tupleOf(node: Node | undefined): (Node | undefined)[] | undefined {
  if (
    node?.kind !== 'group' ||
    (node.call ?? 'row') !== 'row' ||
    /^(select|with|values)$/.test(textOf(node.nodes[0]) ?? '')
  )
    return undefined;
  return itemsOf(node.nodes);
}

/** The node itself, or all those whose type it has: the arguments of `coalesce`, say. */
function membersOf(node: Node | undefined): Node[] {
  if (node?.kind !== 'group') return node ? [node] : [];
  const tuple = tupleOf(node);
  if (tuple?.length === 1 && tuple[0]) return membersOf(tuple[0]);
  return SAME_TYPE.test(node.call ?? '') ? itemsOf(node.nodes).flatMap(membersOf) : [node];
}

function sourcesOf(node: Node): Source[] {
  if (node.kind === 'name') return [{ column: node.key }];
  if (node.kind === 'cast' && node.of.kind === 'name' && /^(text|varchar)$/.test(node.type)) {
    return [{ column: node.of.key, holds: 'cast text' }, { holds: 'other' }];
  }
  if (node.kind === 'cast')
    return node.type === 'bytea' ? [{ holds: 'bytes' }] : NOT_BYTEA.test(node.type) ? [{ holds: 'other' }] : [];
  if (node.kind !== 'group') return [];
  if (node.call === 'decode') return [{ holds: 'bytes' }];
  if (TAKES_TEXT.test(node.call ?? '')) return [{ holds: 'other' }];
  const [prefix, joined, encode] = node.nodes;
  const isToHex =
    !node.call &&
    node.nodes.length === 3 &&
    prefix?.kind === 'string' &&
    prefix.text === '0x' &&
    textOf(joined) === '||';
  if (!isToHex || encode?.kind !== 'group' || encode.call !== 'encode') return [];
  const columns = membersOf(itemsOf(encode.nodes)[0]).flatMap((member): Source[] =>
    member.kind === 'name' ? [{ column: member.key, holds: 'hex text' }] : [],
  );
  return [...columns, { holds: 'hex text' }];
}

const isBoundary = (node: Node | undefined): boolean =>
  !node || /^[,;]$/.test(textOf(node) ?? '') || KEYWORDS.has(textOf(node) ?? '');

class Reader {
  readonly uses: Use[] = [];

  #note(members: readonly Node[], sources: readonly Source[], role: Role = 'bound'): void {
    if (sources.length === 0) return;
    for (const node of members) {
      if (node.kind === 'parameter') this.uses.push({ value: node.index, sources, role });
      else if (node.kind === 'string' && /^0x./i.test(node.text)) this.uses.push({ value: node.text, sources, role });
    }
  }

  #sameType(nodes: readonly (Node | undefined)[], role: Role = 'bound'): void {
    const tuples = nodes.map(tupleOf);
    const width = tuples[0]?.length ?? 1;
    if (width > 1) {
      for (let at = 0; at < width; at++)
        this.#sameType(
          tuples.map((tuple) => tuple?.[at]),
          role,
        );
      return;
    }
    const members = nodes.flatMap(membersOf);
    // `coalesce(column, x)` may hold a value that the column cannot.
    const mixes = nodes.some((node) => node?.kind === 'group' && !/^(any|all|some|array)?$/.test(node.call ?? ''));
    this.#note(members, members.flatMap(sourcesOf), role === 'whole' && mixes ? 'bound' : role);
  }

  /** What is compared with the operand before `at`, if nothing on either side binds more tightly. */
  #comparison(nodes: readonly Node[], at: number): void {
    const left = nodes[at - 1];
    let next = at;
    const take = (word: string): boolean => textOf(nodes[next]) === word && ++next > 0;
    const last = (): Node | undefined => (isBoundary(nodes[next + 1]) ? nodes[next] : undefined);
    const isOrder = ORDER.test(textOf(nodes[at]) ?? '');
    if (isOrder || EQUALITY.test(textOf(nodes[at]) ?? '')) next++;
    else if (take('is')) {
      take('not');
      if (!take('distinct') || !take('from')) return;
    } else {
      take('not');
      if (take('in')) this.#sameType([left, ...(tupleOf(last()) ?? [])], 'whole');
      else if (take('like') || take('ilike')) this.#sameType([left, last()], 'pattern');
      else if (take('between') && textOf(nodes[next + 1]) === 'and') {
        const low = nodes[next];
        next += 2;
        this.#sameType([left, low, last()]);
      }
      return;
    }
    this.#sameType([left, last()], isOrder ? 'bound' : 'whole');
  }

  read(nodes: readonly Node[]): void {
    nodes.forEach((node, at) => {
      if (node.kind === 'token') {
        if (at > 0 && !isBoundary(nodes[at - 1]) && isBoundary(nodes[at - 2])) this.#comparison(nodes, at);
      } else if (node.kind === 'cast') {
        this.#note(membersOf(node.of).length === 1 ? membersOf(node.of) : [], sourcesOf(node));
        this.read([node.of]);
      } else if (node.kind === 'group') {
        if (SAME_TYPE.test(node.call ?? '')) this.#sameType([node]);
        else if (node.call === 'array_position') this.#sameType(itemsOf(node.nodes).slice(0, 2));
        else if (TAKES_TEXT.test(node.call ?? '')) this.#note(itemsOf(node.nodes).flatMap(membersOf), sourcesOf(node));
        this.read(node.nodes);
      }
    });
  }
}

export function usesIn(statement: string): Use[] {
  const reader = new Reader();
  const nodes = parseNodes(statement);
  reader.read(nodes);
  const late = /\bbytea\b/i.test(statement) ? lateCastParameters(nodes) : [];
  return [...late.map((value): Use => ({ value, sources: [{ holds: 'late bytes' }], role: 'bound' })), ...reader.uses];
}
