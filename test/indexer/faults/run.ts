// One `sync`, as an app would run it: with a pool of its own, and started again if it could not start.
import { setTimeout as sleep } from 'node:timers/promises';
import { pgSchema } from 'drizzle-orm/pg-core';
import { connect } from '../../../src/chain/index.js';
import { blockTable, eventTable, sync } from '../../../src/indexer/index.js';
import { bookkeeper } from './balances.js';
import { POOLS } from './pools.js';
import { EVENTS, FILTERS } from './protocol.js';
import { count } from './seeds.js';
import { trailsOf } from './trails.js';

const PASSING = ['rpc_error', 'invalid_block', 'database_error'];

const asksForHead = ({ method, params }) => method === 'eth_blockNumber' || /^(latest|safe|finalized)$/.test(params[0]);

/** Tables in the schema on the search path are declared without one. */
function declare(feeds, searchPath, knowsNonce) {
  const tables = new Map();
  for (const { place, kind } of feeds) {
    if (tables.has(place)) continue;
    const [schema, name] = place.split('.');
    const options = schema === searchPath ? {} : { schema: pgSchema(schema) };
    const transaction = kind === 'children' ? ['gasUsed', ...(knowsNonce ? ['nonce'] : [])] : [];
    tables.set(
      place,
      kind === 'blocks' ? blockTable(name, options) : eventTable(name, EVENTS[kind], { ...options, transaction }),
    );
  }
  const sources = feeds.map(({ place, filter, fromBlock, isLatest }) => {
    const { address, args, parent, receivers, every, toBlock } = FILTERS[filter];
    const childrenOf = (factory) => factory && tables.get(feeds.find((feed) => feed.filter === factory).place).child;
    if (every) return { table: tables.get(place), every, fromBlock };
    return {
      table: tables.get(place),
      address: childrenOf(parent) ?? address ?? 'any',
      args: receivers ? { to: childrenOf(receivers) } : args,
      toBlock,
      fromBlock: isLatest ? 'latest' : fromBlock,
    };
  });
  return { sources, tables };
}

export class Run {
  /** How often it has asked for the head. */
  polls = 0;
  /** What ended it, if anything but its work being done or `stop`. */
  failure = undefined;
  lastRetry = undefined;
  #stopping = new AbortController();

  /** `handle` makes the node's faults, and `timeout` names a setting of the pool. */
  constructor({
    chain,
    feeds,
    options,
    books,
    projects,
    knowsNonce,
    cacheBytes = undefined,
    driver,
    handle = undefined,
    spare = undefined,
    ...connection
  }) {
    const { searchPath, timeout } = connection;
    Object.assign(this, { feeds, handle, timeout, projects, knowsNonce });
    this.pool = POOLS[driver]({ poolSize: 2, ...connection });
    const client = chain.client((call, forward) => {
      if (asksForHead(call)) this.polls++;
      return this.handle?.(call, forward);
    });
    const { sources, tables } = declare(feeds, searchPath, knowsNonce);
    const onChange = bookkeeper(tables);
    const projections = [...tables].flatMap(([place, table]) =>
      projects && !table.child ? trailsOf(place, table, cacheBytes) : [],
    );
    // While there are faults, the node to fall back on is one that is behind or on an old fork.
    const second = chain.client((call) => {
      if (asksForHead(call)) this.polls++;
      return this.handle && spare?.()(call.method, call.params);
    });
    const all = {
      db: this.pool.db,
      chain: connect(spare ? [client, second] : client),
      projections,
      sources,
      ...(books && { onChange }),
    };
    this.done = this.#supervise({ ...all, pollInterval: 50, signal: this.#stopping.signal, ...options })
      .catch((error) => {
        this.failure = error;
      })
      .finally(() => this.pool.end());
  }

  /** A run has few tries until it has reached node and database, and one that does not follow has few after that. */
  async #supervise(options) {
    for (;;) {
      const faulty = this.handle;
      let started = false;
      const onProgress = ({ retrying, reorgFrom }) => {
        started ||= !retrying;
        this.lastRetry = retrying;
        if (retrying?.code === 'database_error') count('database faults waited out');
        if (reorgFrom !== undefined) count('reorgs followed');
      };
      try {
        return await sync({ ...options, onProgress });
      } catch (error) {
        // A node that keeps naming a head below `toBlock` makes that look like a mistake.
        const passing = PASSING.includes(error.code) || /short of block/.test(error.message);
        if (!faulty || !passing || (started && options.follow)) throw error;
        count('runs that gave up and were started again');
        await sleep(50);
      }
    }
  }

  /** Ends the node's faults. Connections opened from here on have no timeout. */
  calm() {
    this.handle = undefined;
    if (this.timeout) this.pool.liftTimeout();
  }

  stop() {
    this.#stopping.abort();
    return this.done;
  }
}
