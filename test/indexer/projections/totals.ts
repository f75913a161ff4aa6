// A projection that sums three events of 1, 10 and 100, and a reader that looks at its table after every commit.
import { sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import pg from 'pg';
import { onTestFinished, vi } from 'vitest';
import { connect } from '../../../src/chain/index.js';
import { projection } from '../../../src/indexer/index.js';
import { madeUpChain, transferLog, word } from '../../support/made-up-chain.js';
import { live, next, quickRig } from '../quick-rig.js';

export const totals = pgTable('totals', { id: integer().primaryKey(), n: integer().notNull() });

/** With the rig's `reorgDepth` of 10, the last is recent and the others have settled. */
export const THREE = { 5: [transferLog(1)], 20: [transferLog(10)], 49: [transferLog(100)] };

/** An `apply` that adds each event's value, times a factor, to the row 1. */
export const summing =
  (factor = 1, table = totals) =>
  async ({ tx, events }) => {
    for (const { row } of events) {
      const n = factor * Number(row.value);
      await tx
        .insert(table)
        .values({ id: 1, n })
        .onConflictDoUpdate({ target: table.id, set: { n: sql`${table.n} + ${n}` } });
    }
  };

/** An `apply` that runs this SQL for each event, with its value in place of `$value`. */
export const running =
  (statement) =>
  async ({ tx, events }) => {
    for (const { row } of events) await tx.execute(sql.raw(statement.replaceAll('$value', row.value)));
  };

export const throwingAt =
  (block, apply = summing()) =>
  async (batch) => {
    await apply(batch);
    if (batch.events.some(({ row }) => Number(row.blockNumber) === block)) throw new Error('a mistake');
  };

/** An `apply` that stops before its first batch, until `open` is called. */
export function gated(apply) {
  const gate = {};
  const reached = new Promise((resolve) => Object.assign(gate, { reach: resolve }));
  const opened = new Promise((resolve) => Object.assign(gate, { open: resolve }));
  onTestFinished(() => gate.open());
  return {
    reached,
    open: gate.open,
    async apply(batch) {
      gate.reach();
      await opened;
      await apply(batch);
    },
  };
}

/** A definition's `apply` and a run's `signal`, which stop the run once its first batch is applied. */
export function stopping(apply) {
  const controller = new AbortController();
  return [{ apply: (batch) => apply(batch).then(() => controller.abort()) }, { signal: controller.signal }];
}

/** Silences the warnings, and gives a function that returns them. */
export function warnings() {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  return () => warn.mock.calls.join('\n');
}

/** A database whose every statement is shown to `onStatement`, and waits for it. */
export function tapped(url, onStatement, config = {}) {
  class Client extends pg.Client {
    query(...args) {
      const result = super.query(...args);
      const text = args[0]?.text ?? args[0];
      if (result instanceof Promise) return result.then(async (rows) => (await onStatement(text)) ?? rows);
      onStatement(text);
      return result;
    }
  }
  const pool = new pg.Pool({ connectionString: url, Client, ...config }).on('error', () => {});
  onTestFinished(() => pool.end());
  return drizzle({ client: pool });
}

/** `seen` has each result of `query` that differs from the one before, as a reader on another connection gets them. */
export async function totalsRig({ query = 'select n from totals order by id', tables = {}, ...options } = {}) {
  const t = await quickRig({ tables: { live, next, totals, ...tables }, logs: THREE, ...options });
  const said = warnings();
  const seen = [];
  const read = async () => (await t.rows(query)).map((row) => Object.values(row).join(':')).join(' ');
  let looking = Promise.resolve();
  const look = async () => {
    const result = await read();
    if (seen.at(-1) !== result) seen.push(result);
  };
  const db = t.url
    ? tapped(t.url, (text) => {
        if (text === 'commit') looking = looking.then(look);
        return text === 'commit' ? looking : undefined;
      })
    : t.db;
  const define = (more = {}) =>
    projection({ name: 'sums', version: 1, from: { live }, into: [totals], apply: summing(), ...more });
  /** Runs the projection that differs in this way from the first version. */
  const run = (definition = {}, more = {}) =>
    t.sync({ db, projections: [define(definition)], reorgDepth: 10, ...more });
  return {
    ...t,
    said,
    seen,
    read,
    define,
    run,
    /** Runs it, and forgets what the reader saw before the end. */
    async build(...args) {
      await run(...args);
      seen.splice(0, seen.length - 1);
    },
    /** The rows of evm.projections, and how many schemas of copies there are. */
    leftovers: async () => [
      (await t.rows('select name from evm.projections order by 1')).map(({ name }) => name).join(' '),
      (await t.rows("select from pg_namespace where nspname like 'evm\\_rebuild%'")).length,
    ],
    /** Runs SQL in a transaction on a connection of its own, and gives a function that ends it. */
    async hold(statement) {
      const client = new pg.Client(t.url).on('error', () => {});
      await client.connect();
      await client.query(`begin; ${statement}`);
      const end = () => client.end();
      onTestFinished(end);
      return end;
    },
    /** A new role with these grants, in which `$role` stands for its name, and a database that acts as it. */
    async asRole(grants) {
      const role = `${t.name}_role`;
      await t.rows(`create role ${role}; ${grants.replaceAll('$role', role).replaceAll('$database', t.name)}`);
      onTestFinished(() => t.rows(`drop owned by ${role} cascade; drop role ${role}`));
      return t.connectWith({ role });
    },
  };
}

/**
 * Builds the first version on the rig's chain and on chain 10, which has an event of 1000 in this block. Gives the
 * options for a run on each, and an `apply` that doubles each value by a factor that it reads from that chain's node.
 */
export async function buildOnTwoChains(t, block) {
  const second = madeUpChain({ chainId: 10, head: 50, logsAt: (n) => n === block && [transferLog(1000)] });
  const [one, other] = [t.chain, second].map((chain) => ({
    chain: connect(chain.client(({ method }) => (method === 'eth_call' ? word(2) : undefined))),
  }));
  await t.run({}, one);
  await t.build({}, other);
  async function apply({ tx, events, read }) {
    for (const event of events)
      await summing(Number(await read(event.row, 'function factor() returns (uint256)')))({ tx, events: [event] });
  }
  return { one, other, apply };
}
