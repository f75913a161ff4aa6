// Parses SQL into lists of nodes, nested at parentheses. It knows just enough grammar to see what stands beside a value.
import { type Node, nameOf, splitAt, textOf } from './sql-nodes.js';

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
function lex(text: string, take: (lexeme: string, end: number, isString: boolean) => void): void {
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

function nodeOf(lexeme: string, end: number): Node {
  if (/^\$\d/.test(lexeme)) return { kind: 'parameter', index: Number(lexeme.slice(1)) - 1 };
  const parts = /[".]/.test(lexeme) ? lexeme.match(PARTS) : null;
  if (!parts) return { kind: 'token', text: lexeme.toLowerCase(), end };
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
    outer.splice(-1, 1, { kind: 'group', call: 'element', nodes: [before, { kind: 'group', call: '[]', nodes }] });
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
 * Adds a word. An operator of several words becomes one token, so that its `from` or its `and` begins nothing new:
 * `is-distinct-from`, `is-null`, and `between-and` for the `and` of a range. The `not` of `is not` is left out.
 */
function addWord(nodes: Node[], token: Node & { kind: 'token' }): void {
  const [before, word] = [textOf(nodes.at(-1)), token.text];
  const last = word === 'and' ? nodes.findLast((node) => /^(between|between-and|and)$/.test(textOf(node))) : undefined;
  if (textOf(last) === 'between') nodes.push({ ...token, text: 'between-and' });
  else if (before === 'is' ? word === 'null' || word === 'distinct' : before === 'is-distinct')
    nodes.splice(-1, 1, { ...token, text: `${before}-${word}` });
  else if (before !== 'is' || word !== 'not') nodes.push(token);
}

/** The nodes of each statement. */
export function parseScript(text: string): Node[][] {
  const open: { readonly outer: Node[]; readonly opener: string }[] = [];
  let nodes: Node[] = [];
  lex(text, (lexeme, end, isString) => {
    const node: Node = isString ? { kind: 'string', text: lexeme, end } : nodeOf(lexeme, end);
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
    } else if (node.kind === 'token') addWord(nodes, node);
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
