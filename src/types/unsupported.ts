// This package leans on private members of Drizzle, the drivers and viem. Where one is gone, it stops.
import { EvmError } from './errors.js';

/** As Node would find it from the app's folder. Unknown in a browser, a worker or a bundle with no node_modules. */
function installedVersion(name: string): string | undefined {
  try {
    const { createRequire } = process.getBuiltinModule('node:module');
    const require = createRequire(`${process.cwd()}/`);
    const { existsSync } = process.getBuiltinModule('node:fs');
    // By its path, since a package's `exports` may hide its manifest.
    const manifests = require.resolve.paths(name)?.map((folder) => `${folder}/${name}/package.json`);
    return require(manifests?.find(existsSync) as string).version;
  } catch {
    return undefined;
  }
}

/** The error for a private member of a package that is missing, or has another shape. */
export function unsupported(name: string, member: string, version = installedVersion(name)): EvmError {
  const cause = `${name} ${version ?? '(version unknown)'} is not supported: its ${member} is missing or has changed`;
  return new EvmError('unsupported', `${cause}. Update drizzle-evm, or use a version on its compatibility page`);
}

type Kind = 'function' | 'object' | 'string' | 'number' | 'boolean';

/**
 * Throws `unsupported` unless `owner`, which the message calls `label`, has these members.
 *
 * @example
 * requireMembers('pg', 'client.connection', connection, { parse: 'function', parsedStatements: 'object' });
 */
export function requireMembers(
  name: string,
  label: string,
  owner: unknown,
  members: Readonly<Record<string, Kind>>,
  version?: string,
): void {
  for (const [key, kind] of Object.entries(members)) {
    const member: unknown = (owner as Record<string, unknown> | undefined)?.[key];
    if (typeof member !== kind || member === null) throw unsupported(name, `${label}.${key}`, version);
  }
}
