import type { CopyDriver, CopySink } from '../copy.js';
import { cancelStatement, type PgConnection, type PgWireClient, wireOf } from './wire.js';

const COPY_DATA = 0x64;
/** A server that has not answered CopyFail by then is not reading: it waits for a lock, say. */
const PATIENCE_MS = 200;

/** `COPY … FROM STDIN`, as the kind of statement that `client.query` hands the connection to. */
class CopyIn implements CopySink {
  /** `pg` wraps this to run its `query_timeout`, which a call stops. */
  callback: () => void = () => {};
  readonly #client: PgWireClient;
  readonly #connection: PgConnection;
  readonly #text: string;
  /** Where the server is. A timeout is a failure that leaves it where it was. */
  #stage: 'queued' | 'asked' | 'copying' | 'ending' | 'over' = 'queued';
  #failure: Error | undefined;
  #rows: number = 0;
  #wake: () => void = () => {};

  constructor(client: PgWireClient, connection: PgConnection, target: string) {
    this.#client = client;
    this.#connection = connection;
    this.#text = `copy ${target} from stdin (format binary)`;
    client.query(this);
  }

  submit(): void {
    this.#stage = 'asked';
    this.#connection.query(this.#text);
  }

  handleCopyInResponse(): void {
    this.#stage = 'copying';
    if (this.#failure) this.#giveUp();
    this.#wake();
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.#rows = Number(text.slice('COPY '.length));
  }

  handleReadyForQuery(): void {
    this.#stage = 'over';
    this.callback();
    this.#wake();
  }

  handleError(error: Error): void {
    this.#failure ??= error;
    if ('severity' in error) this.#stage = 'over';
    this.callback();
    this.#wake();
  }

  #giveUp(): void {
    if (this.#stage !== 'copying') return;
    this.#stage = 'ending';
    this.#connection.sendCopyFail('rolled back');
  }

  async #until(done: () => boolean): Promise<void> {
    while (!done() && !this.#failure) await new Promise<void>((resolve) => (this.#wake = resolve));
    if (this.#failure) throw this.#failure;
  }

  async write(chunk: Uint8Array): Promise<void> {
    await this.#until(() => this.#stage === 'copying');
    const header = Uint8Array.of(COPY_DATA, 0, 0, 0, 0);
    new DataView(header.buffer).setInt32(1, 4 + chunk.length);
    const { stream } = this.#connection;
    let written = false;
    stream.cork?.();
    stream.write(header, undefined, () => {});
    // A socket that fails tells the client, which tells this statement.
    stream.write(chunk, undefined, () => {
      written = true;
      this.#wake();
    });
    stream.uncork?.();
    await this.#until(() => written);
  }

  async end(): Promise<number> {
    await this.#until(() => this.#stage === 'copying');
    this.#stage = 'ending';
    this.#connection.endCopyFrom();
    await this.#until(() => this.#stage === 'over');
    return this.#rows;
  }

  async abort(): Promise<void> {
    this.#failure ??= new Error('rolled back');
    if (this.#stage === 'queued' || this.#stage === 'over') return;
    this.#giveUp();
    const answered = await new Promise<boolean>((resolve) => {
      const timer = setTimeout(resolve, PATIENCE_MS, false);
      this.#wake = () => {
        if (this.#stage !== 'over') return;
        clearTimeout(timer);
        resolve(true);
      };
    });
    if (!answered) await cancelStatement(this.#client);
  }
}

/** COPY on one connected client of `pg` or Neon; `undefined` for `pg-native` and in pipeline mode. */
export function pgCopy(client: PgWireClient): CopyDriver | undefined {
  const connection = wireOf(client);
  if (!connection) return undefined;
  // Where the socket never pushes back, the end of each statement does.
  const maxBytes = connection.stream.writableLength === undefined ? 8 * 1024 * 1024 : Number.POSITIVE_INFINITY;
  return { maxBytes, streams: true, open: (target) => new CopyIn(client, connection, target) };
}
