import type { CopyDriver, CopySink } from '../copy.js';

/** A PGlite, or a transaction of it. */
export interface PGliteClient {
  query(text: string, params: [], options: { blob: Blob }): Promise<{ affectedRows?: number }>;
}

function openSink(client: PGliteClient, target: string): CopySink {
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

/** PGlite takes its input whole, so memory is bounded by cutting it into statements. */
export function pgliteCopy(client: PGliteClient): CopyDriver {
  return { maxBytes: 8 * 1024 * 1024, streams: false, open: (target) => openSink(client, target) };
}
