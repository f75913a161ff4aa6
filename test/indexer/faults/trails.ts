// A projection for each table of transfers or blocks. It lists what each holder has received, and some transfers drop their
// sender, so it inserts, updates and deletes, and any event out of order shows.
import { eq, sql } from 'drizzle-orm';
import { pgSchema, text } from 'drizzle-orm/pg-core';
import { address } from '../../../src/index.js';
import { projection } from '../../../src/indexer/index.js';
import { addressOf } from '../../support/made-up-chain.js';

const nameOf = (place) => `trails_${place.replace('.', '_')}`;
const markOf = ({ blockNumber, logIndex, blockHash }) => `${blockNumber}/${logIndex}/${blockHash.slice(2, 6)} `;

/** A block's row counts as a transfer to one of three holders. */
const asTransfer = (row) => ({ logIndex: 0n, to: addressOf(Number(row.blockNumber) % 3), ...row });

export const createTrails = (place) =>
  `create table prod.${nameOf(place)} (holder bytea primary key, trail text not null);`;

/** With `cacheBytes`, it has handlers in place of `apply`. */
export function trailsOf(place, transfers, cacheBytes) {
  const trails = pgSchema('prod').table(nameOf(place), { holder: address().primaryKey(), trail: text().notNull() });
  async function apply({ tx, events }) {
    for (const row of events.map((event) => asTransfer(event.row))) {
      if (row.logIndex === 3n) await tx.delete(trails).where(eq(trails.holder, row.from));
      const set = { trail: sql`${trails.trail} || excluded.trail` };
      await tx
        .insert(trails)
        .values({ holder: row.to, trail: markOf(row) })
        .onConflictDoUpdate({ target: trails.holder, set });
    }
  }
  async function handler({ row: given, store }) {
    const row = asTransfer(given);
    if (row.logIndex === 3n) await store.delete(trails, { holder: row.from });
    const old = await store.get(trails, { holder: row.to });
    await store.set(trails, { holder: row.to, trail: (old?.trail ?? '') + markOf(row) });
  }
  const code = cacheBytes === undefined ? { apply } : { on: { transfers: handler }, cacheBytes };
  return projection({ name: place, version: 1, from: { transfers }, into: [trails], ...code });
}

/** What is wrong with the projection of a table, which must have reached block `least`. One statement, so one snapshot. */
export async function wrongTrails(tables, { place }, least) {
  const [{ block, events, stored }] = await tables.transact(`
    select (select state #> '{chains,1,block}' from evm.projections where name = '${place}') as block,
      (select json_agg(t order by block_number, to_jsonb(t) -> 'log_index') from ${place} t) as events,
      (select json_object_agg(holder, trail) from prod.${nameOf(place)}) as stored`);
  if (block === null || block < least) return [`${place}: its projection is at block ${block}, not ${least}`];
  const replayed = new Map();
  for (const event of (events ?? []).filter(({ block_number }) => block_number <= block)) {
    const row = { log_index: 0, to: `\\x${addressOf(event.block_number % 3).slice(2)}`, ...event };
    if (row.log_index === 3) replayed.delete(row.from);
    const mark = markOf({ blockNumber: row.block_number, logIndex: row.log_index, blockHash: row.block_hash });
    replayed.set(row.to, (replayed.get(row.to) ?? '') + mark);
  }
  const [got, wanted] = [Object.entries(stored ?? {}), [...replayed]].map((entries) => entries.sort().join('; '));
  return got === wanted ? [] : [`${place}: its projection has ${got}, and a replay gives ${wanted}`];
}
