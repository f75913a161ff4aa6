// What lies under a `pg` client's `query`: the connection that a statement of our own making is handed.
import { requireMembers } from '../../types/unsupported.js';

type DataListener = (bytes: Uint8Array) => void;

/** A Node socket, or what stands in for one on Neon and Cloudflare. */
export interface PgSocket {
  readonly remoteAddress?: string | undefined;
  readonly remotePort?: number | undefined;
  /** Only a Node socket has it. The others call back from `write` however much they hold. */
  readonly writableLength?: number;
  write(bytes: Uint8Array, encoding: undefined, written: (error?: Error | null) => void): unknown;
  cork?(): void;
  uncork?(): void;
  destroy(): void;
  listeners(event: 'data'): DataListener[];
  on(event: 'data', listener: DataListener): unknown;
  removeListener(event: 'data', listener: DataListener): unknown;
}

export interface PgConnection {
  readonly stream: PgSocket;
  connect(portOrPath: number | string, host?: string): void;
  cancel(processId: unknown, secretKey: unknown): void;
  on(event: string, listener: (message: never) => void): this;
  removeListener(event: string, listener: (message: never) => void): this;
  query(text: string): void;
  parse(statement: { text: string; types?: unknown }): void;
  describe(target: { type: 'P' | 'S'; name?: string }): void;
  bind(portal: object): void;
  execute(portal: object): void;
  flush(): void;
  sync(): void;
  endCopyFrom(): void;
  sendCopyFail(message: string): void;
}

/** One connected client, not a pool. */
export interface PgWireClient {
  /** `pg-native` has none. */
  readonly connection?: PgConnection;
  readonly pipeline?: boolean;
  readonly binary?: boolean;
  readonly host?: string;
  readonly port?: number;
  readonly processID?: unknown;
  readonly secretKey?: unknown;
  query(statement: unknown): unknown;
}

const functions = (names: string): Record<string, 'function'> =>
  Object.fromEntries(names.split(' ').map((name) => [name, 'function']));

/** What we call on a connection, and what `pg` calls on a statement. */
export const CONNECTION: Record<string, 'function'> = /* @__PURE__ */ functions(
  'parse describe bind execute flush sync on removeListener',
);
export const QUERY: Record<string, 'function'> = /* @__PURE__ */ functions(
  'submit handleError handleRowDescription handleDataRow handleCommandComplete handleReadyForQuery',
);

/** The prototype of the queries that a pool or a client makes. */
export function queryPrototype(client: object): object | undefined {
  const { Client = client.constructor } = client as { Client?: unknown };
  return (Client as { Query?: { prototype: object } }).Query?.prototype;
}

/** The client's connection, if it lets a statement speak the protocol by itself. */
export function wireOf(client: PgWireClient): PgConnection | undefined {
  const { connection } = client;
  if (typeof connection?.sendCopyFail !== 'function' || client.pipeline) return undefined;
  requireMembers('pg', 'Connection', connection, { ...CONNECTION, endCopyFrom: 'function' });
  // Our statements have the methods of pg's own. If it called others, they would wait for ever.
  const own = queryPrototype(client);
  if (own) requireMembers('pg', 'Query', own, { ...QUERY, handleCopyInResponse: 'function' });
  return connection;
}

const CANCEL_TIMEOUT_MS = 5000;

/**
 * Asks the server to give up the client's running statement. Resolves once the server has acted, so that the request
 * cannot hit a later statement, or with false where the server cannot be reached a second time. Never rejects.
 */
export function cancelStatement(client: PgWireClient): Promise<boolean> {
  const connection = wireOf(client);
  // The socket's own peer, since a host name may stand for several servers.
  const { remoteAddress, remotePort } = connection?.stream ?? {};
  const to = remotePort ?? (client.host?.startsWith('/') ? `${client.host}/.s.PGSQL.${client.port}` : undefined);
  // Some proxies give no key, and so take no request.
  if (!connection || to === undefined || !client.processID) return Promise.resolve(false);
  return new Promise((resolve) => {
    const second = new (connection.constructor as new () => PgConnection)();
    const done = (heard: boolean): void => {
      clearTimeout(timer);
      second.stream.destroy();
      resolve(heard);
    };
    const timer = setTimeout(done, CANCEL_TIMEOUT_MS, false);
    second.on('connect', () => second.cancel(client.processID, client.secretKey));
    second.on('end', () => done(true));
    second.on('error', () => done(false));
    second.connect(to, remoteAddress);
  });
}
