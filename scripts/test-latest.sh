#!/usr/bin/env bash
# The query tests against the newest release of each peer, in a copy of the checkout. Arguments replace the list of tests.
set -euo pipefail

peers=(drizzle-orm pg postgres @electric-sql/pglite viem)
tests=(test/conformance test/with-evm test/drizzle test/drivers test/columns test/pg/copy test/pg/stream)
(($# == 0)) || tests=("$@")

copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
git ls-files -z --cached --others --exclude-standard | tar -c --null -T - | tar -x -C "$copy"
cd "$copy"
# `npm run` has pointed this at the checkout.
unset npm_config_local_prefix

# The build has the locked peers, as a release has. A newer peer may be outside a range, which is what is being tried.
npm ci
npm install --workspaces --include-workspace-root --no-save --ignore-scripts --force "${peers[@]/%/@latest}"
for peer in "${peers[@]}"; do node -p "'$peer ' + require('./node_modules/$peer/package.json').version"; done
npx vitest run --project core "${tests[@]}"
