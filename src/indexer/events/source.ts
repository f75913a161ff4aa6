import type { PgTable } from 'drizzle-orm/pg-core';
import type { AbiEvent } from 'viem';
import { filterTopics } from '../../abi/event.js';
import { keccak256Text } from '../../abi/keccak.js';
import type { AddressInput, InputValue } from '../../abi/values.js';
import { quotedName } from '../../pg/copy/plan.js';
import { describe } from '../../types/describe.js';
import { EvmError, locate } from '../../types/errors.js';
import { wholeNumber } from '../../types/whole-number.js';
import { lowerAddress } from '../node/replies.js';
import { argumentsOf, eventDecoder } from './event-decoder.js';
import type { EventFeed } from './event-job.js';
import { eventOf, type OfEvent } from './event-table.js';
import { logFilter } from './log-filter.js';

type Choice<Param> = InputValue<Param> | readonly InputValue<Param>[] | null;

type ArgsByName<Event extends AbiEvent> = {
  readonly [Param in Extract<
    Event['inputs'][number],
    { indexed: true; name: string }
  > as Param['name']]?: Choice<Param>;
};

/** Which logs go to which table. */
export interface Source<Event extends AbiEvent = AbiEvent> {
  /** From `eventTable`. */
  readonly table: PgTable & OfEvent<Event>;
  /** One contract or several. Left out, it is every contract. */
  readonly address?: AddressInput | readonly AddressInput[] | undefined;
  /** Indexed arguments by name, or by position among the indexed ones: `null` for any, a list for any of several. */
  readonly args?: (AbiEvent extends Event ? object : ArgsByName<Event>) | readonly unknown[] | undefined;
  /** In place of the run's `fromBlock`. */
  readonly fromBlock?: bigint | number | undefined;
}

const SOURCE_KEYS = ['table', 'address', 'args', 'fromBlock'];

function feedOf(source: Source, defaultFrom: number): EventFeed {
  const event = eventOf(source?.table);
  if (!event)
    throw new EvmError('invalid_argument', `expected a table from eventTable(), got ${describe(source?.table)}`);
  // A misspelt `address` would index every contract on the chain.
  const unknown = Object.keys(source).find((key) => !SOURCE_KEYS.includes(key));
  if (unknown)
    throw new EvmError('invalid_argument', `expected only ${SOURCE_KEYS.join(', ')}, got ${describe(unknown)}`);
  const addresses = source.address === undefined ? undefined : [source.address].flat().map(lowerAddress);
  if (addresses?.length === 0) {
    throw new EvmError(
      'invalid_argument',
      'expected at least one address: a node reads an empty list as every contract',
    );
  }
  const args = argumentsOf(event);
  const filter = logFilter(addresses, filterTopics(event, source.args));
  // A stored format: any change to what is hashed here makes every user's tables sync again.
  const identity = [filter.params.address ?? null, filter.params.topics, args.map(({ indexed }) => indexed)];
  return {
    table: source.table,
    target: quotedName(source.table).replace(/^"public"\.(?=")/, ''),
    filter: keccak256Text(JSON.stringify(identity)).slice(2, 34),
    fromBlock: source.fromBlock === undefined ? defaultFrom : wholeNumber('fromBlock', source.fromBlock),
    logFilter: filter,
    decode: eventDecoder(args),
  };
}

export function feedsOf(sources: readonly Source[], defaultFrom: number): EventFeed[] {
  if (!Array.isArray(sources) || sources.length === 0) {
    throw new EvmError('invalid_argument', `expected a list of one or more sources, got ${describe(sources)}`);
  }
  const feeds = new Map<string, EventFeed>();
  sources.forEach((source: Source, position) => {
    try {
      const feed = feedOf(source, defaultFrom);
      const twin = [...feeds.values()].find(({ target }) => target === feed.target);
      if (twin && JSON.stringify(eventOf(twin.table)) !== JSON.stringify(eventOf(feed.table))) {
        throw new EvmError('invalid_argument', `another source declares the table ${feed.target} with another event`);
      }
      // The same source twice is one, from the earlier block.
      const key = `${feed.filter} ${feed.target}`;
      if (feed.fromBlock < (feeds.get(key)?.fromBlock ?? Number.POSITIVE_INFINITY)) feeds.set(key, feed);
    } catch (error) {
      throw locate(error, `sources[${position}]`);
    }
  });
  return [...feeds.values()];
}
