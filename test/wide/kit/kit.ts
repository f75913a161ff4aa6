// Runs the real drizzle-kit in a project. It can exit 0 after a crash, so tests judge by files and the database.
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { start } from '../../support/processes.js';

/** A folder in the project with this schema and a config for this database. */
export function kitFolder(project, schema, url, config = {}) {
  const folder = mkdtempSync(join(project.folder, 'app-'));
  const out = join(folder, 'drizzle');
  mkdirSync(out);
  const write = (source) => writeFileSync(join(folder, 'schema.ts'), source);
  write(schema);
  const settings = {
    dialect: 'postgresql',
    schema: './schema.ts',
    out: './drizzle',
    dbCredentials: { url },
    ...config,
  };
  writeFileSync(join(folder, 'drizzle.config.ts'), `export default ${JSON.stringify(settings)};`);
  const bin = join(project.folder, 'node_modules/drizzle-kit', project.v1 ? 'bin.js' : 'bin.cjs');
  const launch = (...args) => start(process.execPath, [bin, ...args], { cwd: folder, env: { NO_COLOR: '1' } });
  const files = (ending) =>
    existsSync(out)
      ? readdirSync(out, { recursive: true })
          .filter((name) => name.endsWith(ending))
          .sort()
          .map((name) => join(out, name))
      : [];
  return {
    folder,
    write,
    launch,
    files,
    /** Resolves with all that the command printed. */
    async run(...args) {
      const { child, done } = launch(...args);
      // A question must end the run, not hang it.
      child.stdin.end();
      const { stdout, stderr } = await done;
      return stdout + stderr;
    },
    migrations: () => files('.sql').map((file) => readFileSync(file, 'utf8')),
  };
}
