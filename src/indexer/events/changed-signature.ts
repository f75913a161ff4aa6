// A log's first topic says nothing of its arguments' names, or of which are indexed. So a signature with those wrong can
// still fit, and fill the table with wrong rows. Once it is corrected, the run stops until those rows are gone.

import { type Column, getTableColumns, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import type { AbiEvent } from 'viem';
import { anyOf } from '../../columns/index.js';
import { type Database, queryRows } from '../../drivers/database.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import type { Cursor, Signature, UsedSignature } from '../cursor/cursor.js';
import { hasRowsFrom } from '../cursor/fingerprint.js';
import { countRows, scopeOf, type TableRows } from '../tables/rows.js';
import { argumentsOf } from './event-decoder.js';
import type { EventFeed } from './event-source.js';
import { eventOf } from './event-table.js';

function signatureOf(table: PgTable): Signature {
  const event = eventOf(table) as AbiEvent;
  return [event.name, argumentsOf(event).map(({ shape, indexed, column }) => [shape.signature, indexed, column])];
}

const textOf = ([name, args]: Signature): string =>
  `${name}(${args.map(([type, indexed, column]) => `${type}${indexed ? ' indexed' : ''} ${column}`).join(', ')})`;

/** Two signatures fit the same logs if they have the same first topic, and the same number of topics. */
const shapeOfLogs = ([name, args]: Signature): string =>
  `${name}(${args.map(([type]) => type)}) ${args.filter(([, indexed]) => indexed).length}`;

/** Where in a log each argument is read from. */
const placesOf = ([, args]: Signature): string[] =>
  args.map(
    ([, indexed], at) =>
      `${indexed ? 'topic' : 'data'} ${args.slice(0, at).filter((arg) => arg[1] === indexed).length}`,
  );

/** Whether the two would give one log different rows. A column with a new name is taken to have been renamed. */
export function disagree(old: Signature, now: Signature): boolean {
  if (shapeOfLogs(old) !== shapeOfLogs(now)) return false;
  const [oldPlaces, places] = [placesOf(old), placesOf(now)];
  return now[1].some(([, , column], at) => {
    const was = old[1].findIndex(([, , name]) => name === column);
    return oldPlaces[was < 0 ? at : was] !== places[at];
  });
}

/** Every way to mark `count` of `length` arguments as indexed. */
function markings(length: number, count: number): boolean[][] {
  if (count < 0 || count > length) return [];
  if (length === 0) return [[]];
  return [true, false].flatMap((first) => markings(length - 1, count - Number(first)).map((rest) => [first, ...rest]));
}

/** Earlier releases noted no signature. But the name of each filter that they read shows which arguments were indexed. */
function inferSignatures({ ranges }: Cursor, feed: EventFeed): UsedSignature[] {
  if (ranges[feed.filter]?.length) return [];
  const [name, args] = signatureOf(feed.table);
  return markings(args.length, args.filter(([, indexed]) => indexed).length)
    .filter((marking) => ranges[feed.filterWith(marking)]?.length)
    .map((marking) => ({
      signature: [name, args.map(([type, , column], at) => [type, marking[at] as boolean, column])],
    }));
}

/** The contracts that the feed reads now; `null` for any. */
const contractsOf = ({ logFilter }: EventFeed): readonly Hex[] | null => logFilter.choices()[0] ?? null;

/** The table, and those whose addresses come from it, whose rows are then wrong too. */
function withDependents(target: string, feeds: readonly EventFeed[]): string[] {
  const direct = feeds.filter(({ factories }) => factories.includes(target));
  return [...new Set([target, ...direct.flatMap((feed) => withDependents(feed.target, feeds))])];
}

/** Throws if an argument was renamed in the signature, and its column was made anew and not renamed. */
async function refuseEmptyColumns(tx: Database, rows: TableRows, old: Signature, now: Signature): Promise<void> {
  for (const [, , column] of now[1].filter(([, , name]) => !old[1].some((arg) => arg[2] === name))) {
    const [oldest] = await queryRows<{ empty: boolean }>(
      tx,
      sql`select ${sql.identifier(column)} is null as empty from ${rows.table} where ${scopeOf(rows)} order by block_number limit 1`,
    );
    if (!oldest?.empty) continue;
    const cause = `the rows of ${rows.name} were decoded as ${textOf(old)}, and have nothing in the column ${column}`;
    throw new EvmError(
      'invalid_argument',
      `${cause}. Rename the old column to it, or truncate the table so that it is filled again`,
    );
  }
}

/** Throws if the table has rows of the feed's contracts that were decoded in another way. `feeds` are all of the run's. */
export async function refuseChangedSignature(
  tx: Database,
  chainId: bigint,
  cursor: Cursor,
  feed: EventFeed,
  feeds: readonly EventFeed[],
): Promise<void> {
  const { table, target } = feed;
  const rows = { table, chainId, name: cursor.name };
  if (!hasRowsFrom(cursor.fingerprints[0], 0)) return;
  const [now, used] = [signatureOf(table), cursor.signatures ?? inferSignatures(cursor, feed)];
  for (const old of used.filter(({ signature }) => disagree(signature, now))) {
    // Other contracts may well have other arguments indexed, and fill the same table from another run.
    const listed = new Set(old.addresses);
    const own = new Set(used.flatMap(({ signature, addresses = [] }) => (disagree(signature, now) ? [] : addresses)));
    const atRisk =
      contractsOf(feed)?.filter((each) => (old.addresses ? listed.has(each) : !own.has(each))) ?? old.addresses;
    const where = atRisk ? anyOf(getTableColumns(table).address as Column, atRisk) : sql`true`;
    if (atRisk?.length === 0 || (await countRows(tx, rows, where, 1)) === 0) continue;
    throw new EvmError(
      'invalid_argument',
      `the rows of ${target} were decoded as ${textOf(old.signature)}, and this code has ${textOf(now)}, which reads the ` +
        'same logs differently. Nothing was changed. If this code is right, stop any process that has the other ' +
        `signature, and truncate ${withDependents(target, feeds).join(', ')}. The rows are then fetched again`,
    );
  }
  const latest = used.findLast(({ signature }) => shapeOfLogs(signature) === shapeOfLogs(now));
  if (latest && !used.some(({ signature }) => textOf(signature) === textOf(now)))
    await refuseEmptyColumns(tx, rows, latest.signature, now);
}

/** Notes the signature that a commit decodes the feed's logs with. */
export function noteSignature(cursor: Cursor, feed: EventFeed): void {
  const signature = signatureOf(feed.table);
  const used = hasRowsFrom(cursor.fingerprints[0], 0) ? [...(cursor.signatures ?? [])] : [];
  const found = used.findIndex((each) => textOf(each.signature) === textOf(signature));
  const at = found < 0 ? used.length : found;
  const contracts = used.slice(0, at).some((each) => disagree(each.signature, signature)) && contractsOf(feed);
  used[at] = {
    signature,
    addresses: contracts ? [...new Set([...(used[at]?.addresses ?? []), ...contracts])] : undefined,
  };
  cursor.signatures = used;
}
