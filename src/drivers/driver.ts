// This folder holds all that differs between database drivers. Start here: each is a `Driver`, listed in registry.ts.
// connection/ runs our work on any of them.
import type { CopyDriver } from './copy.js';
import type { Planner } from './late-binding.js';

/** The client that Drizzle gets for one statement. `client` is the database's own, or that of a transaction. */
export type StatementClient<Client> = { of(client: Client, planner: Planner | undefined): object }['of'];

/** A connection that is ours until it is given back. */
export interface Lease {
  readonly client: object;
  /** With an error, the connection is in a state that no one else should meet. */
  release(error?: unknown): void;
}

/** For a driver that ends a transaction by a way of its own, and would go on sending its statements. */
export interface EndWatch {
  hasEnded(): boolean;
  /** Queues a lazy query at once, so that the end cannot come between the check and the query. */
  send(query: unknown): void;
  stop(): void;
}

/**
 * All that differs between database drivers. `client` is what the user handed to `drizzle`, or what the driver makes
 * of it for a transaction. Only `name` and `sessions` are required: a driver that says no more is served by what
 * Drizzle's SQL shows, and by Drizzle's own transactions.
 */
export interface Driver<Client = never> {
  readonly name: string;
  /** The entity kinds of Drizzle's sessions on this driver. */
  readonly sessions: readonly string[];
  /** Its npm package, and the client's method by which Drizzle sends every statement. */
  readonly packageName?: string;
  readonly queryMethod?: string;
  /** Set where a savepoint may be made by plain statements. Otherwise the driver is asked for one. */
  readonly takesSavepointStatements?: true;
  /** Set where each statement is a request of its own. */
  readonly lacksTransactions?: true;
  /** Set where JSON text, as Drizzle 0.x sends it, would be encoded again and stored as a JSON string. */
  readonly encodesJsonText?: true;
  /** Tells a client of this driver from anything else, for the functions that take one. */
  isClient?(client: object): boolean;
  /** For `evmClient`: the client, binding each `0x` string late. `undefined` if it cannot have a statement described. */
  convert?(client: Client): object | undefined;
  /** For `withEvm`: how each statement binds late, and reads arrays and `bytea` right. `undefined` as for `convert`. */
  statementClient?(root: Client): StatementClient<Client> | undefined;
  /** The most parameters that a statement may have if it is to be described. */
  readonly maxDescribed?: number;
  /** Whether the server is sure to refuse these bytes for a text column, so that it need not describe the statement. */
  provesBytea?(bytes: Uint8Array, text: string, client: Client): boolean;
  /** The client, reading exactly what Postgres sent. */
  exact?(client: Client): object;
  /**
   * Makes a select of `width` fields that Drizzle 0.x has prepared decode values as they arrive. For each result,
   * `decoderAt` is asked for every field. A decoder gets what the driver would give, but a `bytea` as `\x…` text.
   */
  decodeEarly?(
    prepared: object,
    width: number,
    decoderAt: (field: number) => ((stored: unknown) => unknown) | undefined,
  ): void;
  /** Whether it is one connection, on which a transaction does not keep other statements out. */
  isOneConnection?(client: Client): boolean;
  /** The most connections that a pool opens. */
  maxConnections?(client: Client): number | undefined;
  /** How many statements wait for a connection, where the pool tells. */
  waiting?(client: Client): number | undefined;
  /** Whether it will never run a statement again. */
  isDead?(client: Client): boolean;
  /** A connection for a transaction, where Drizzle's own way to one is not safe. */
  lease?(client: Client): Promise<Lease>;
  /** Queues a statement that no timeout of the client's may drop. */
  sendWithoutTimeout?(client: Client, statement: string): void;
  /** One object for each connection, where its transactions and savepoints have clients of their own. */
  identify?(client: Client): Promise<object>;
  watchEnd?(client: Client): EndWatch | undefined;
  /** Asks the server to give up the running statement. Resolves with false if it cannot be asked. */
  cancel?(client: Client): Promise<boolean>;
  /** Drops the connection, whatever it is doing. */
  destroy?(client: Client): void;
  /** Keeps the loss of an idle connection from ending the process. Returns the undo. */
  guard?(client: Client): () => void;
  /** COPY on a transaction's client. */
  copy?(client: Client): CopyDriver | undefined;
}
