// Installs test/tools from its lockfile, unless that is what is there already.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';

const lockfile = readFileSync('test/tools/package-lock.json');
const stamp = 'test/tools/node_modules/.installed-lockfile';

function npm(node, ...args) {
  const { npm_execpath: cli } = process.env;
  if (!cli) throw new Error('Run this as: npm run install-tools');
  execFileSync(node, [cli, ...args, '--prefix', '.'], { cwd: 'test/tools', stdio: 'inherit' });
}

if (!existsSync(stamp) || !readFileSync(stamp).equals(lockfile)) {
  npm(process.execPath, 'ci', '--loglevel=error');
  // Only these need their install scripts, which put the binaries for this platform in place.
  npm(process.execPath, 'rebuild', '--ignore-scripts=false', 'node', 'bun', 'deno');
  // npm leaves out an optional package that wants a later Node, such as the engine of Hardhat 3.
  npm(resolve('test/tools/node_modules/node/bin/node'), 'install', '--no-save', '--prefer-offline');
  writeFileSync(stamp, lockfile);
}
