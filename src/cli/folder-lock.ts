import { linkSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { EvmError } from '../types/errors.js';

function isRunning(pid: number): boolean {
  try {
    return pid > 0 && pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

/** PGlite takes no lock, and two processes in one folder would corrupt it. Returns the way to unlock. */
export function lockFolder(folder: string): () => void {
  const lock = `${folder}.lock`;
  const draft = `${lock}.${process.pid}`;
  // Linked into place, so that no other process sees a lock without its owner's id.
  writeFileSync(draft, String(process.pid));
  try {
    for (;;) {
      try {
        linkSync(draft, lock);
        return () => rmSync(lock, { force: true });
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
      }
      const owner = Number(readFileSync(lock, { encoding: 'utf8', flag: 'a+' }));
      if (isRunning(owner)) {
        const remedy = 'Wait for it, or use a Postgres server with --db URL';
        throw new EvmError(
          'database_error',
          `the embedded database ${folder} is in use by process ${owner}. ${remedy}`,
        );
      }
      rmSync(lock, { force: true });
    }
  } finally {
    rmSync(draft);
  }
}
