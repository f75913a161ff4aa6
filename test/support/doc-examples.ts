// Turns a Markdown page into a program.
//
// The page's `ts` blocks are joined, in order, into one module. In them:
// - a line `expression; // => value` asserts strict deep equality;
// - a line `expression; // throws code` asserts an EvmError with that code.
// A comment before a block changes its treatment:
// - `<!-- tested in test/… -->`: left out, because the named test runs it;
// - `<!-- sketch -->`: left out, because it is a fragment or a fault to avoid.
// - `<!-- hidden:` … `-->` around a block: run, but not shown, as for creating the page's tables.

export function codeBlocks(markdown) {
  const blocks = markdown.matchAll(/^(?:<!-- (.*?) -->\n)?```(\w*)\n([\s\S]*?)^```$/gm);
  return [...blocks].map(([, note, language, code]) => ({ note, language, code }));
}

const PRELUDE = "import __assert from 'node:assert/strict';\n";

export function pageProgram(markdown) {
  const code = codeBlocks(markdown)
    .filter(({ language, note = '' }) => language === 'ts' && !/^(tested in|sketch)/.test(note))
    .map((block) => block.code)
    .join('\n');
  if (!code) return undefined;
  const asserted = code
    .replace(/^( *)(\S.*); \/\/ => (.+)$/gm, '$1__assert.deepEqual<unknown>($2, $3);')
    .replace(/^( *)(\S.*); \/\/ throws (\w+).*$/gm, "$1await __assert.rejects(async () => $2, { code: '$3' });");
  // A page need not close what it opens.
  return `${PRELUDE}${asserted}\nprocess.exit(0);\n`;
}
