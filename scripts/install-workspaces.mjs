// Adds the workspaces' packages, which .npmrc leaves out of a plain install, unless they are there already.
import { execSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const read = (path) => JSON.parse(readFileSync(path, 'utf8'));
const lacks = (folder) =>
  Object.keys(read(`${folder}/package.json`).devDependencies).some(
    (name) => !existsSync(`node_modules/${name}`) && !existsSync(`${folder}/node_modules/${name}`),
  );

if (read('package.json').workspaces.some(lacks)) {
  execSync('npm install --no-save --prefer-offline --workspaces', {
    stdio: 'inherit',
    env: { ...process.env, INSTALLING_WORKSPACES: '1' },
  });
}
