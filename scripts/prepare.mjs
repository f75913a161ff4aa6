// Runs after an install in the checkout, before `npm pack`, and when a package manager builds a git dependency.

// `npm ci` is a developer's command: for a git dependency, a package manager runs `npm install`.
if (process.env.npm_command === 'ci') await import('./install-workspaces.mjs');
if (!process.env.INSTALLING_WORKSPACES) await import('./build.mjs');
