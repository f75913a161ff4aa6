// The order of the folders in docs/architecture.md.
import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/processes.js';

const page = readFileSync(join(ROOT, 'docs/architecture.md'), 'utf8');
const ORDER = [...page.slice(0, page.indexOf('| to add')).matchAll(/^\| (`.*?`) \|/gm)].flatMap(([, cell]) =>
  cell.match(/[\w-]+/g),
);
const files = readdirSync(join(ROOT, 'src'), { recursive: true })
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => /\/.*\.ts$/.test(file));

/** For each file, those that it imports, and whether it takes more than types from them. */
const imports = new Map(
  files.map((file) => {
    const found = readFileSync(join(ROOT, 'src', file), 'utf8').matchAll(
      /^(?:import|export) (type )?[^;=(]*?from '(\..*)\.js';/gm,
    );
    return [
      file,
      [...found].map(([, type, path]) => ({ to: `${posix.join(posix.dirname(file), path)}.ts`, isValue: !type })),
    ];
  }),
);

test('each folder imports only from those above it', () => {
  const rank = (file) => ORDER.indexOf(file.split('/')[0]);
  expect(files.filter((file) => rank(file) < 0)).toEqual([]);
  const upward = [...imports].flatMap(([file, all]) =>
    all.filter(({ to }) => rank(to) > rank(file)).map(({ to }) => `${file} -> ${to}`),
  );
  expect(upward).toEqual([]);
});

test('no file imports itself by way of others', () => {
  const [cycles, done] = [[], new Set()];
  function visit(file, path) {
    if (path.includes(file)) return cycles.push([...path.slice(path.indexOf(file)), file].join(' -> '));
    if (done.has(file)) return;
    for (const { to, isValue } of imports.get(file) ?? []) if (isValue) visit(to, [...path, file]);
    done.add(file);
  }
  for (const file of files) visit(file, []);
  expect(cycles).toEqual([]);
});
