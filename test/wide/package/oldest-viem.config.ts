// The project's test configuration, with every import of viem answered by the oldest version allowed.
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { common } from '../../../vitest.config.js';

const inTools = fileURLToPath(new URL('../../tools/load.mjs', import.meta.url));

const oldestViem = {
  name: 'oldest-viem',
  enforce: 'pre',
  resolveId(id) {
    return /^viem(\/|$)/.test(id) ? this.resolve(id.replace('viem', 'viem-2.30'), inTools) : undefined;
  },
};

export default defineConfig({
  plugins: [oldestViem],
  test: { ...common, maxWorkers: 1, setupFiles: 'test/wide/package/oldest-viem.setup.ts' },
});
