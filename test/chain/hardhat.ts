import { start } from '../support/processes.js';
import { NO_TELEMETRY, node22, toolsProject } from '../support/tools.js';

/** A Hardhat project for the file or `describe` block. Gives a function that starts its node on a port. */
export function hardhat(version: 2 | 3) {
  const old = version === 2;
  const project = toolsProject(old ? { hardhat: 'hardhat-2' } : {});
  return (port) => {
    if (old) project.write('hardhat.config.cjs', 'module.exports = {};');
    else project.write('hardhat.config.js', 'export default {};');
    project.write('package.json', JSON.stringify({ name: 'app', type: old ? 'commonjs' : 'module' }));
    const cli = project.require
      .resolve('hardhat/package.json')
      .replace('package.json', project.require('hardhat/package.json').bin.hardhat);
    return start(old ? process.execPath : node22(), [cli, 'node', '--hostname', '127.0.0.1', '--port', String(port)], {
      cwd: project.folder,
      env: { ...NO_TELEMETRY, CI: 'true' },
    });
  };
}
