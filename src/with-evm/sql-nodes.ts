// Just enough of SQL's grammar to see what stands beside a value.

export type Node =
  /** An identifier that is quoted or has dots, in its parts: `p."Payer"` is `['p', 'Payer']`. */
  | { readonly kind: 'name'; readonly parts: readonly string[] }
  | { readonly kind: 'parameter'; readonly index: number }
  /** `end` is its offset in the statement. Backslashes are left as they are. */
  | { readonly kind: 'string'; readonly text: string; readonly end: number }
  /** A bare word in lower case, a phrase as `joinPhrase` gives it, an operator, a number or a comma. */
  | { readonly kind: 'token'; readonly text: string }
  /** What stands in parentheses, in brackets or in `case … end`, with the function's name if it is a call. */
  | { readonly kind: 'group'; readonly call: string | undefined; readonly nodes: Node[] }
  | { readonly kind: 'cast'; readonly of: Node; readonly type: string };

/** After these a parenthesis is no call, and an expression begins or ends. */
export const KEYWORDS: ReadonlySet<string> = new Set(
  `and or not where on when then else end case select having by as from in between is like ilike set values returning
   order group limit offset union intersect except for join left right inner full cross natural asc desc do using
   window with escape is-null is-distinct-from between-and`.split(/\s+/),
);

const PART = String.raw`(?:"[^"]*")+|[a-z_\u0080-\uffff][\w$\u0080-\uffff]*`;
/** A string or a block comment only begins here. A pattern for the whole would overflow its stack on a long one. */
const LEXEME = /* @__PURE__ */ new RegExp(
  String.raw`\s+|--.*|\/\*|e?'|\$\d+|\$\w*\$|(?:${PART})(?:\.(?:${PART}))*|[\d.]+|::|(?:(?!--|\/\*)[-+*/<>=~!@#%^&|?])+|[\s\S]`,
  'iy',
);
const PARTS = /* @__PURE__ */ new RegExp(PART, 'gi');

/** Where the string or the comment that `opener` began ends. `from` is just after the opener. */
function endOf(text: string, opener: string, from: number): number {
  if (opener[0] === '$') return text.indexOf(opener, from) + opener.length;
  const marks = opener === '/*' ? /\/\*|\*\//g : opener === "'" ? /''?/g : /''?|\\[\s\S]/g;
  marks.lastIndex = from;
  for (let depth = 1, mark = marks.exec(text); mark; mark = marks.exec(text)) {
    if (mark[0] === '/*') depth++;
    else if ((mark[0] === "'" || mark[0] === '*/') && --depth === 0) return marks.lastIndex;
  }
  return 0;
}

/** Calls `take` with each word, operator and string, and the offset of its end. */
export function lex(text: string, take: (lexeme: string, end: number, isString: boolean) => void): void {
  for (let at = 0; at < text.length; ) {
    LEXEME.lastIndex = at;
    const lexeme = LEXEME.exec(text)?.[0] as string;
    at += lexeme.length;
    if (/^(\/\*|e?'|\$\w*\$)$/i.test(lexeme)) {
      const end = endOf(text, lexeme, at);
      // Never closed, so Postgres will refuse the statement.
      if (end < at) return;
      if (lexeme !== '/*') take(text.slice(at, end - (lexeme[0] === '$' ? lexeme.length : 1)), end, true);
      at = end;
    } else if (!/^(\s|--)/.test(lexeme)) take(lexeme, at, false);
  }
}

export const textOf = (node: Node | undefined): string | undefined => (node?.kind === 'token' ? node.text : undefined);

export const callOf = (node: Node | undefined): string => (node?.kind === 'group' && node.call) || '';

const QUERY = /^(select|with|values|insert|update|delete|merge|explain|declare)$/;
export const SET_OPERATOR: RegExp = /^(union|intersect|except)$/;

export const isQuery = (nodes: readonly Node[]): boolean =>
  QUERY.test(textOf(nodes[0]) ?? '') || (nodes[0]?.kind === 'group' && SET_OPERATOR.test(textOf(nodes[1]) ?? ''));

/** The parts of what may be the name of a column or a table. */
export function nameOf(node: Node | undefined): readonly string[] | undefined {
  if (node?.kind === 'name') return node.parts;
  const word = textOf(node) ?? '';
  return /^[a-z_\u0080-\uffff]/.test(word) && !KEYWORDS.has(word) ? [word] : undefined;
}

/** The nodes between commas. */
export function splitAtCommas(nodes: readonly Node[]): Node[][] {
  const items: Node[][] = [[]];
  for (const node of nodes) textOf(node) === ',' ? items.push([]) : items.at(-1)?.push(node);
  return items;
}

/** A group's nodes between commas. An item that is more than one node is `undefined`. */
export function itemsOf(nodes: readonly Node[]): (Node | undefined)[] {
  return splitAtCommas(nodes).map((item) => (item.length === 1 ? item[0] : undefined));
}

/** The nodes between these words, each run with the word before it. The first has `''`. */
export function splitAt(nodes: readonly Node[], words: RegExp): { word: string; nodes: Node[] }[] {
  const runs: { word: string; nodes: Node[] }[] = [{ word: '', nodes: [] }];
  nodes.forEach((node, at) => {
    const word = textOf(node);
    // A label, `distinct on` and `within group` begin nothing.
    const begins =
      word && words.test(word) && !/^(as \w+|distinct on|within group)$/.test(`${textOf(nodes[at - 1])} ${word}`);
    if (begins) runs.push({ word, nodes: [] });
    else runs.at(-1)?.nodes.push(node);
  });
  return runs;
}

function nodeOf(lexeme: string): Node {
  if (/^\$\d/.test(lexeme)) return { kind: 'parameter', index: Number(lexeme.slice(1)) - 1 };
  const parts = /[".]/.test(lexeme) ? lexeme.match(PARTS) : null;
  if (!parts) return { kind: 'token', text: lexeme.toLowerCase() };
  const fold = (part: string): string =>
    part[0] === '"' ? part.slice(1, -1).replaceAll('""', '"') : part.toLowerCase();
  return { kind: 'name', parts: parts.map(fold) };
}

/** Ends a group: `cast(x as type)` is a cast, and the brackets of `x::type[]` belong to the type. */
function close(outer: Node[], nodes: Node[], bracket: boolean): void {
  const before = outer.at(-1);
  if (bracket && nodes.length === 0 && (before?.kind === 'cast' || textOf(outer.at(-2)) === 'as')) return;
  if (bracket && before && nameOf(before) && textOf(before) !== 'array') {
    // An element has the type of its array, as far as we care.
    const subscript: Node = { kind: 'group', call: '[]', nodes };
    outer.splice(-1, 1, { kind: 'group', call: 'element', nodes: [before, { kind: 'token', text: ',' }, subscript] });
    return;
  }
  const call = before?.kind === 'token' ? nameOf(before)?.[0] : undefined;
  if (call) outer.pop();
  const [of, as, type] = nodes;
  if (call === 'cast' && of && textOf(as) === 'as' && type?.kind === 'token')
    outer.push({ kind: 'cast', of, type: type.text });
  else outer.push({ kind: 'group', call: bracket && call !== 'array' ? '[]' : call, nodes });
}

/**
 * Adds a word. An operator of several words becomes one token, so that its `from` or its `and` is not taken for the
 * start of something new: `is-distinct-from`, `is-null`, and `between-and` for the `and` of a range. The `not` of
 * `is not` is left out.
 */
function joinPhrase(nodes: Node[], token: Node & { kind: 'token' }): void {
  const [before = '', word] = [textOf(nodes.at(-1)), token.text];
  if (before === 'is' && word === 'not') return;
  if (before === 'is' ? word === 'null' || word === 'distinct' : before === 'is-distinct')
    nodes.splice(-1, 1, { ...token, text: `${before}-${word}` });
  else if (
    word === 'and' &&
    textOf(nodes.findLast((node) => /^(between|(between-)?and)$/.test(textOf(node) ?? ''))) === 'between'
  )
    nodes.push({ ...token, text: 'between-and' });
  else nodes.push(token);
}

/** The nodes of each statement. */
export function parseScript(text: string): Node[][] {
  const open: { readonly outer: Node[]; readonly opener: string }[] = [];
  let nodes: Node[] = [];
  lex(text, (lexeme, end, isString) => {
    const node: Node = isString ? { kind: 'string', text: lexeme, end } : nodeOf(lexeme);
    // After `as`, a keyword is only a label.
    const word = textOf(nodes.at(-1)) === 'as' && lexeme !== '(' ? '' : textOf(node);
    const opener = open.at(-1)?.opener;
    if (word === '(' || word === '[' || word === 'case') {
      open.push({ outer: nodes, opener: word });
      nodes = [];
    } else if (opener && (opener === 'case' ? word === 'end' : word === ')' || word === ']')) {
      const inner = nodes;
      nodes = open.pop()?.outer as Node[];
      if (opener === 'case') nodes.push({ kind: 'group', call: 'case', nodes: inner });
      else close(nodes, inner, word === ']');
    } else if (node.kind === 'token' && nodes.length > 1 && textOf(nodes.at(-1)) === '::') {
      nodes.splice(-2, 2, { kind: 'cast', of: nodes.at(-2) as Node, type: node.text });
    } else if (node.kind === 'token') joinPhrase(nodes, node);
    else nodes.push(node);
  });
  // Postgres will refuse a statement whose parentheses do not match.
  return open.length ? [] : splitAt(nodes, /^;$/).map((statement) => statement.nodes);
}

/** The text with a cast after some parameters, by their index, and after some literals, by their end. */
export function addCasts(text: string, parameters: Map<number, string>, literals: Map<number, string>): string {
  let [result, copied] = ['', 0];
  lex(text, (lexeme, end, isString) => {
    const type = isString ? literals.get(end) : lexeme[0] === '$' && parameters.get(Number(lexeme.slice(1)) - 1);
    if (!type) return;
    result += `${text.slice(copied, end)}::${type}`;
    copied = end;
  });
  return result + text.slice(copied);
}
