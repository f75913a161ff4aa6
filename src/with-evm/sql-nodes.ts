// The nodes that sql-parser.ts makes of a statement, and the ways to take them apart.

export type Node =
  /** An identifier that is quoted or has dots, in its parts: `p."Payer"` is `['p', 'Payer']`. */
  | { readonly kind: 'name'; readonly parts: readonly string[] }
  | { readonly kind: 'parameter'; readonly index: number }
  /** `end` is its offset in the script. Backslashes are left as they are. */
  | { readonly kind: 'string'; readonly text: string; readonly end: number }
  /** A bare word in lower case, a phrase such as `is-null`, an operator, a number or a comma. */
  | { readonly kind: 'token'; readonly text: string; readonly end: number }
  /** What stands in parentheses, in brackets or in `case … end`, with the function's name if it is a call. */
  | { readonly kind: 'group'; readonly call: string | undefined; readonly nodes: Node[] }
  | { readonly kind: 'cast'; readonly of: Node; readonly type: string };

/** After these a parenthesis is no call, and an expression begins or ends. */
export const KEYWORDS: ReadonlySet<string> = new Set(
  `and or not where on when then else end case select having by as from in between is like ilike set values returning
   order group limit offset union intersect except for join left right inner full cross natural asc desc do using
   window with escape is-null is-distinct-from between-and`.split(/\s+/),
);

/** A token's text; `''` for any other node. */
export const textOf = (node: Node | undefined): string => (node?.kind === 'token' ? node.text : '');

/** A call's function; `''` for any other node. A few keywords parse as calls too, as in `on conflict (id)`. */
export const callOf = (node: Node | undefined): string => (node?.kind === 'group' && node.call) || '';

export const childrenOf = (node: Node | undefined): readonly Node[] =>
  node?.kind === 'group' ? node.nodes : node?.kind === 'cast' ? [node.of] : [];

export const isTextCast = (node: Node): node is Node & { kind: 'cast'; type: 'text' | 'varchar' } =>
  node.kind === 'cast' && (node.type === 'text' || node.type === 'varchar');

/** Whether these are what `toHex` writes in its parentheses. */
export function isToHex([prefix, joined, digits, more]: readonly Node[]): boolean {
  const isPrefixed = prefix?.kind === 'string' && prefix.text === '0x' && textOf(joined) === '||';
  return isPrefixed && /^(encode|lower)$/.test(callOf(digits)) && !more;
}

/** The parts of what may be the name of a column or a table. */
export function nameOf(node: Node | undefined): readonly string[] | undefined {
  if (node?.kind === 'name') return node.parts;
  const word = textOf(node);
  return /^[a-z_\u0080-\uffff]/.test(word) && !KEYWORDS.has(word) ? [word] : undefined;
}

export const identifierOf = (node: Node | undefined): string | undefined => nameOf(node)?.at(-1);

export const splitAtCommas = (nodes: readonly Node[]): Node[][] => splitAt(nodes, /^,$/).map((run) => run.nodes);

/** The nodes between commas. An item that is more than one node is `undefined`. */
export const itemsOf = (nodes: readonly Node[]): (Node | undefined)[] =>
  splitAtCommas(nodes).map((item) => (item.length === 1 ? item[0] : undefined));

/** The nodes between these words, each run with the word before it. The first has `''`. */
export function splitAt(nodes: readonly Node[], words: RegExp): { word: string; nodes: Node[] }[] {
  const runs: { word: string; nodes: Node[] }[] = [{ word: '', nodes: [] }];
  nodes.forEach((node, at) => {
    const word = textOf(node);
    // A label, `distinct on` and `within group` begin nothing.
    const begins = words.test(word) && !/^(as \w+|distinct on|within group)$/.test(`${textOf(nodes[at - 1])} ${word}`);
    if (begins) runs.push({ word, nodes: [] });
    else runs.at(-1)?.nodes.push(node);
  });
  return runs;
}
