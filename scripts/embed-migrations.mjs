// Copies the SQL of migrations/ into a module, so that `migrate` reads no file and works in any bundle.
import { readFileSync, writeFileSync } from 'node:fs';

const { entries } = JSON.parse(readFileSync('migrations/meta/_journal.json', 'utf8'));
const members = entries.map(({ tag }) => {
  const text = readFileSync(`migrations/${tag}.sql`, 'utf8').replace(/[\\`]|\$\{/g, '\\$&');
  return `  '${tag}': \`${text}\`,\n`;
});

writeFileSync(
  'src/schema/migration-sql.ts',
  '// Written from migrations/ by `npm run generate`. Do not edit.\n\n' +
    '/** The SQL of each migration, by its name, in order. */\n' +
    `export const MIGRATIONS: Readonly<Record<string, string>> = {\n${members.join('')}};\n`,
);
