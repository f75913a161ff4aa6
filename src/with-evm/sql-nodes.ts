// Just enough of SQL's grammar to see what stands beside a parameter.

export type Node =
  /** Quoted identifiers, joined by dots, of which the last two count: `t.a`. */
  | { readonly kind: 'name'; readonly key: string }
  | { readonly kind: 'parameter'; readonly index: number }
  | { readonly kind: 'string'; readonly text: string }
  /** A bare word in lower case, an operator, a number or a comma. */
  | { readonly kind: 'token'; readonly text: string }
  /** What stands in parentheses or brackets, with the function's name if it is a call. */
  | { readonly kind: 'group'; readonly call: string | undefined; readonly nodes: Node[] }
  | { readonly kind: 'cast'; readonly of: Node; readonly type: string };

/** After these a parenthesis is no call, and an expression begins or ends. */
export const KEYWORDS: ReadonlySet<string> = new Set(
  `and or not where on when then else end case select having by as from in between is like ilike set values returning
   order group limit offset union intersect except for join left right inner full cross asc desc do using window`.split(
    /\s+/,
  ),
);

/** No part can match the same text in two ways, so a quote that is never closed costs no backtracking. */
const LEXEMES = [
  /\s+|--.*|\/\*[\s\S]*?\*\//,
  /(?:"[^"]*"\.?)+/,
  /e'[^'\\]*(?:(?:\\[\s\S]|'')[^'\\]*)*'|(?:'[^']*')+/,
  /\$\d+|(\$\w*\$)[\s\S]*?\1/,
  /[\w$.\u0080-\uffff]+|::|[-+*/<>=~!@#%^&|?]+|[\s\S]/,
];
const LEXEME = /* @__PURE__ */ new RegExp(LEXEMES.map(({ source }) => source).join('|'), 'gi');

const quoted = (name: string): string => `"${name.includes('"') ? name.replaceAll('"', '""') : name}"`;

export const keyOf = (first: string, second?: string): string =>
  second === undefined ? quoted(first) : `${quoted(first)}.${quoted(second)}`;

export const textOf = (node: Node | undefined): string | undefined => (node?.kind === 'token' ? node.text : undefined);

export const lexemesOf = (text: string): string[] => text.match(LEXEME) ?? [];

/** What stands between the quotes of a string of any kind. Backslashes are left as they are. */
export function stringOf(lexeme: string): string | undefined {
  const quote = /^(e?'|\$\w*\$)/i.exec(lexeme)?.[0];
  if (!quote || lexeme.length <= quote.length) return undefined;
  if (quote[0] === '$') return lexeme.slice(quote.length, -quote.length);
  return lexeme.slice(quote.length, -1).replaceAll("''", "'");
}

/** The nodes between commas. */
export function splitAtCommas(nodes: readonly Node[]): Node[][] {
  const items: Node[][] = [[]];
  for (const node of nodes) textOf(node) === ',' ? items.push([]) : items.at(-1)?.push(node);
  return items;
}

function nodeOf(lexeme: string): Node | undefined {
  if (/^(\s|--|\/\*)/.test(lexeme)) return undefined;
  if (lexeme[0] === '"')
    return {
      kind: 'name',
      key:
        lexeme
          .match(/(?:"[^"]*")+/g)
          ?.slice(-2)
          .join('.') ?? '',
    };
  const text = stringOf(lexeme);
  if (text !== undefined) return { kind: 'string', text };
  if (/^\$\d/.test(lexeme)) return { kind: 'parameter', index: Number(lexeme.slice(1)) - 1 };
  return { kind: 'token', text: lexeme.toLowerCase() };
}

/** Ends a group: `cast(x as type)` is a cast, and the brackets of `x::type[]` belong to the type. */
function close(outer: Node[], nodes: Node[], bracket: boolean): void {
  const before = outer.at(-1);
  if (bracket && nodes.length === 0 && (before?.kind === 'cast' || textOf(outer.at(-2)) === 'as')) return;
  const word = textOf(before);
  const call = word !== undefined && /^\w/.test(word) && !KEYWORDS.has(word) ? word : undefined;
  if (call) outer.pop();
  const [of, as, type] = nodes;
  if (call === 'cast' && of && textOf(as) === 'as' && type?.kind === 'token')
    outer.push({ kind: 'cast', of, type: type.text });
  else outer.push({ kind: 'group', call: bracket && call !== 'array' ? '[]' : call, nodes });
}

export function parseNodes(text: string): Node[] {
  const open: Node[][] = [];
  let nodes: Node[] = [];
  for (const lexeme of lexemesOf(text)) {
    if (lexeme === '(' || lexeme === '[') {
      open.push(nodes);
      nodes = [];
    } else if ((lexeme === ')' || lexeme === ']') && open.length) {
      const inner = nodes;
      nodes = open.pop() as Node[];
      close(nodes, inner, lexeme === ']');
    } else {
      const node = nodeOf(lexeme);
      const of = nodes.at(-2);
      if (node?.kind === 'token' && of && textOf(nodes.at(-1)) === '::')
        nodes.splice(-2, 2, { kind: 'cast', of, type: node.text });
      else if (node) nodes.push(node);
    }
  }
  // Postgres will refuse a statement whose parentheses do not match.
  return open.length ? [] : nodes;
}
