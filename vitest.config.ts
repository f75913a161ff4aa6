import { defineConfig } from 'vitest/config';

// Every test. The scripts in package.json pick the core suite or the wide one, by the `.wide.test.ts` ending.
export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    exclude: ['**/node_modules/**', 'test/tools/**'],
    globalSetup: 'test/support/global-setup.ts',
    reporters: ['default', './test/support/skip-reporter.ts'],
    server: { deps: { external: [/test\/tools\/load\.mjs/] } },
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
