// Which connection a transaction of postgres.js is on, and when it ends. Version 4 refuses a statement after the end.
// Version 3 sends it on the same connection, whoever has that by then.
import { singleton } from '../../types/singleton.js';
import { requireMembers } from '../../types/unsupported.js';
import type { EndWatch } from '../driver.js';
import { unwrapClient } from '../wrapped-client.js';
import type { Handle } from './late-query.js';

/** A query of version 3. */
interface Sent {
  readonly strings: readonly string[];
  readonly executed: boolean;
  /** One function for each transaction and savepoint. */
  readonly handler: unknown;
  /** One object for each connection, once the query has been written to it. */
  readonly state: object | null;
  handle(): unknown;
}

const { connections, identities, hooked, watchers } = /* @__PURE__ */ singleton('postgres.js transactions', () => ({
  connections: new WeakMap<object, object>(),
  identities: new WeakMap<object, Promise<object>>(),
  hooked: new WeakSet<object>(),
  watchers: new Set<(end: Sent) => void>(),
}));

/** A savepoint has a client of its own, and only a result tells its connection. */
export function identify(wrapped: Handle): Promise<object> {
  const client = unwrapClient(wrapped);
  const found = (result: unknown): object => {
    requireMembers('postgres', 'Result', result, { state: 'object' });
    const { state } = result as { state: object };
    connections.set(client, state);
    return state;
  };
  const identity = identities.get(client) ?? Promise.resolve(wrapped.unsafe('select 1').then(found, () => client));
  identities.set(client, identity);
  return identity;
}

export function watchEnd(client: Handle): EndWatch | undefined {
  if (client.batch || !client.savepoint) return undefined;
  const sample = client.unsafe('select') as unknown as Sent;
  requireMembers('postgres', 'Query', sample, { handle: 'function', handler: 'function', strings: 'object' });
  const prototype = Object.getPrototypeOf(sample) as Sent;
  if (!hooked.has(prototype)) {
    hooked.add(prototype);
    const { handle } = prototype;
    prototype.handle = function (this: Sent): unknown {
      const isEnd =
        watchers.size &&
        !this.executed &&
        /^(commit|rollback( to )?|prepare transaction ')$/.test(this.strings[0] ?? '');
      if (isEnd) for (const watcher of watchers) watcher(this);
      return handle.call(this);
    };
  }
  // The end of an outer transaction shows its connection only later.
  let ends: Sent[] = [];
  const isOurs = ({ handler, state, strings }: Sent): boolean =>
    handler === sample.handler ||
    (strings[0] !== 'rollback to ' && state !== null && state === connections.get(client));
  const watcher = (end: Sent): void => {
    ends = [...ends.filter((each) => each.state === null || isOurs(each)), end];
  };
  watchers.add(watcher);
  return {
    hasEnded: () => ends.some(isOurs),
    send: (query) => void (query as Sent).handle(),
    stop: () => void watchers.delete(watcher),
  };
}
