import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** A program's path, and why tests that need it are skipped. With REQUIRE_TOOLS set, they fail instead. */
export function findTool(...names) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  const path = names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  const reason = `${names[0]} is not installed`;
  return {
    path,
    skipIfMissing(context) {
      if (!path && process.env.REQUIRE_TOOLS) throw new Error(`REQUIRE_TOOLS is set, but ${reason}`);
      context.skip(!path, reason);
    },
  };
}
