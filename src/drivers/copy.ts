import { pgCopy } from './copy-pg.js';
import { type PGliteClient, pgliteCopy } from './copy-pglite.js';
import type { Database } from './database.js';
import type { PgWireClient } from './pg-wire.js';
import { sessionOf } from './transaction.js';

/** One running `COPY … FROM`. Calls must not overlap. */
export interface CopySink {
  /** Resolves once the connection has taken the chunk, which it may go on holding. */
  write(chunk: Uint8Array<ArrayBuffer>): Promise<void>;
  /** Resolves with the number of rows that the server took. */
  end(): Promise<number>;
  abort(): Promise<void>;
}

export interface CopyDriver {
  /** The most that one statement may carry. */
  readonly maxBytes: number;
  /** `target` is the quoted table with its column list. */
  open(target: string): CopySink;
}

/** How to COPY inside this transaction; `undefined` where the driver offers no way that we have tested. */
export function copyDriver(tx: Database): CopyDriver | undefined {
  const { session, kind } = sessionOf(tx);
  if (kind === 'PgliteSession') return pgliteCopy(session.client as PGliteClient);
  return kind === 'NodePgSession' ? pgCopy(session.client as PgWireClient) : undefined;
}
