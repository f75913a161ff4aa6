import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { ROOT } from '../../support/processes.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const page = read('docs/reference.md');
const entries = Object.values(JSON.parse(read('package.json')).exports).flatMap((entry) =>
  entry.default ? join(ROOT, entry.default.replace('dist', 'src').replace(/js$/, 'ts')) : [],
);
const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
const checker = program.getTypeChecker();
const exported = entries
  .flatMap((file) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))))
  .map((symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol));

test('the reference lists every export and every error code', () => {
  const codes = [...read('src/types/errors.ts').matchAll(/^ {2}\| '(\w+)'/gm)].map(([, code]) => code);
  const names = [...exported.map(({ name }) => name), ...codes];
  expect(names).toEqual(expect.arrayContaining(['withEvm', 'SyncOptions', 'invalid_type']));
  expect(names.filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});

test('every export has a doc comment with an example', () => {
  const lacking = exported.filter((symbol) => !symbol.getJsDocTags(checker).some(({ name }) => name === 'example'));
  expect(lacking.map(({ name }) => name)).toEqual([]);
});
