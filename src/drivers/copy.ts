import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import copyStreams from 'pg-copy-streams';
import type { Database } from './database.js';
import { type PgClient, sessionOf } from './transaction.js';

interface PGlite {
  query(text: string, params: [], options: { blob: Blob }): Promise<{ affectedRows?: number }>;
}

/** One running `COPY … FROM`. Calls must not overlap. */
export interface CopySink {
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

function pgSink(client: PgClient, target: string): CopySink {
  const stream = copyStreams.from(`copy ${target} from stdin (format binary)`);
  let failure: Error | undefined;
  let interrupt: ((error: Error) => void) | undefined;
  stream.on('error', (error: Error) => {
    failure ??= error;
    interrupt?.(error);
  });
  client.query(stream);
  // After an error the stream has let go of its connection, and any call on it would crash.
  const step = (call: (done: () => void) => void): Promise<void> =>
    new Promise((resolve, reject) => {
      interrupt = reject;
      if (failure) reject(failure);
      else call(resolve);
    });
  return {
    async write(chunk): Promise<void> {
      await step((done) => stream.write(chunk, () => done()));
      // A source that never waits would otherwise keep the server's errors unread.
      await nextTurn();
    },
    end: () => step((done) => stream.end(() => done())).then(() => stream.rowCount),
    async abort(): Promise<void> {
      if (!failure && !stream.writableEnded) await once(stream.destroy(new Error('rolled back')), 'error');
    },
  };
}

function pgliteSink(client: PGlite, target: string): CopySink {
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  return {
    write: async (chunk) => void chunks.push(chunk),
    async end(): Promise<number> {
      const result = await client.query(`copy ${target} from '/dev/blob' (format binary)`, [], {
        blob: new Blob(chunks),
      });
      return result.affectedRows ?? 0;
    },
    abort: async () => {},
  };
}

/** How to COPY inside this transaction; `undefined` where the driver offers no way that we have tested. */
export function copyDriver(tx: Database): CopyDriver | undefined {
  const { session, kind } = sessionOf(tx);
  const client = session?.client as PgClient & PGlite;
  // PGlite takes its input whole, so memory is bounded by cutting it into statements.
  if (kind === 'PgliteSession') return { maxBytes: 8 * 1024 * 1024, open: (target) => pgliteSink(client, target) };
  if (kind !== 'NodePgSession' || !client.connection?.sendCopyFail || client.pipeline) return undefined;
  return { maxBytes: Number.POSITIVE_INFINITY, open: (target) => pgSink(client, target) };
}
