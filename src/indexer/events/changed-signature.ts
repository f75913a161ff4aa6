// A log's first topic says nothing of its arguments' names, or of which are indexed. So a signature with those wrong can
// still fit, and fill the table with wrong rows. Once it is corrected, the run stops until those rows are gone.
import { type Column, getTableColumns, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import type { AbiEvent } from 'viem';
import { anyOf } from '../../columns/index.js';
import type { Database } from '../../drivers/database.js';
import { EvmError } from '../../types/errors.js';
import type { Cursor, Signature } from '../cursor/cursor.js';
import { hasRowsFrom } from '../cursor/fingerprint.js';
import { countRows } from '../tables/rows.js';
import { argumentsOf } from './event-decoder.js';
import type { EventFeed } from './event-source.js';
import { eventOf } from './event-table.js';

function signatureOf(table: PgTable): Signature {
  const event = eventOf(table) as AbiEvent;
  return [event.name, argumentsOf(event).map(({ shape, indexed, column }) => [shape.signature, indexed, column])];
}

const textOf = ([name, args]: Signature): string =>
  `${name}(${args.map(([type, indexed, column]) => `${type}${indexed ? ' indexed' : ''} ${column}`).join(', ')})`;

/** Two signatures fit the same logs if they have the same first topic, and as many others. */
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
function inferSignatures({ ranges }: Cursor, feed: EventFeed): Signature[] {
  if (ranges[feed.filter]?.length) return [];
  const [name, args] = signatureOf(feed.table);
  return markings(args.length, args.filter(([, indexed]) => indexed).length)
    .filter((marking) => ranges[feed.filterWith(marking)]?.length)
    .map((marking) => [name, args.map(([type, , column], at) => [type, marking[at] as boolean, column])]);
}

/** Throws if the table has rows of the feed's contracts that were decoded in another way. */
export async function refuseChangedSignature(
  tx: Database,
  chainId: bigint,
  cursor: Cursor,
  feed: EventFeed,
): Promise<void> {
  const { table, target, logFilter } = feed;
  const now = signatureOf(table);
  if (!hasRowsFrom(cursor.fingerprints[0], 0) || cursor.signatures?.map(textOf).includes(textOf(now))) return;
  const old = (cursor.signatures ?? inferSignatures(cursor, feed)).find((each) => disagree(each, now));
  if (!old) return;
  // Other contracts may well have other arguments indexed, and fill the same table from another run.
  const { address } = logFilter.params;
  const ofFeed = address ? anyOf(getTableColumns(table).address as Column, address) : sql`true`;
  if ((await countRows(tx, { table, chainId, name: cursor.name }, ofFeed, 1)) === 0) return;
  throw new EvmError(
    'invalid_argument',
    `the rows of ${target} were decoded as ${textOf(old)}, and its event is now ${textOf(now)}, which reads the same ` +
      `logs differently. Nothing was changed. If the new one is right, truncate ${target}: it is then filled again`,
  );
}

/** Notes the signature that a commit decodes logs with. */
export function noteSignature(table: PgTable, cursor: Cursor): void {
  const now = signatureOf(table);
  const earlier = hasRowsFrom(cursor.fingerprints[0], 0) ? (cursor.signatures ?? []) : [];
  cursor.signatures = [...earlier.filter((each) => textOf(each) !== textOf(now)), now];
}
