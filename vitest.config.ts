import { defineConfig } from 'vitest/config';

const eachProject = {
  exclude: ['**/node_modules/**', '**/.scratch/**', 'test/tools/**'],
  server: { deps: { external: [/test\/tools\/load\.mjs/] } },
  runner: './test/support/runner.ts',
  testTimeout: 120_000,
  hookTimeout: 120_000,
};

/** Also for the tests that start a Vitest of their own. */
export const common = {
  ...eachProject,
  globalSetup: 'test/support/global-setup.ts',
  reporters: ['default', './test/support/skip-reporter.ts'],
  maxWorkers: 2,
};

export default defineConfig({
  test: {
    ...common,
    projects: [
      {
        test: {
          ...eachProject,
          name: 'core',
          include: ['test/**/*.test.ts'],
          exclude: [...eachProject.exclude, 'test/wide/**'],
        },
      },
      // Slow, or in need of the heavy tools in test/tools.
      { test: { ...eachProject, name: 'wide', include: ['test/wide/**/*.test.ts'] } },
    ],
  },
});
