import type { Hex } from '../../types/hex.js';
import type { Header } from '../replies/block.js';
import { bloomHas } from '../replies/bloom.js';
import type { NodeLog } from '../replies/log.js';

/** The choices for the address, then for each topic; `null` for any. */
export type Choices = readonly (readonly Hex[] | null)[];

export interface LogFilter {
  /** The members of an `eth_getLogs` request, sorted. A set is left out. */
  readonly params: { readonly address?: readonly Hex[]; readonly topics: readonly (readonly Hex[] | null)[] };
  /** As they stand now. */
  choices(): Choices;
  matches(log: NodeLog): boolean;
  /** True only where the header shows that the block has no such log. */
  absentFrom(header: Header): boolean;
}

/** Of more choices than this, some are in any bloom. */
const MOST_IN_BLOOM = 10_000;

export function absentFrom(
  { bloom, transactions }: Header,
  choices: readonly (readonly Hex[] | ReadonlySet<Hex> | null)[],
): boolean {
  if (!bloom) return transactions.length === 0;
  return choices.some((some) => {
    if (!some || ('size' in some ? some.size : some.length) > MOST_IN_BLOOM) return false;
    for (const choice of some) if (bloomHas(bloom, choice)) return false;
    return true;
  });
}

/** One value, several, a set that may grow, or `null` for any. */
export type TopicChoice = Hex | readonly Hex[] | ReadonlySet<Hex> | null;

/**
 * Takes lower-case values; `undefined` or `null` for any. The order of the choices makes no difference. A set may grow:
 * a fetch is complete for what it held when the fetch began.
 */
export function logFilter(
  addresses: readonly Hex[] | ReadonlySet<Hex> | undefined,
  topics: readonly TopicChoice[],
): LogFilter {
  const given = [addresses ?? null, ...topics];
  const lists = given.map((some) => (!some || some instanceof Set ? null : [...new Set([some as Hex].flat())].sort()));
  const sets = given.map((some, at) => (lists[at] ? new Set(lists[at]) : (some as ReadonlySet<Hex> | null)));
  const [[address, ...wanted], [addressSet, ...topicSets]] = [lists, sets];
  const selectsNothing = (): boolean => sets.some((set) => set?.size === 0);
  return {
    params: { ...(address && { address }), topics: wanted },
    // A node reads an empty list as "any". So such a filter is given no address, which is never asked for.
    choices: () => (selectsNothing() ? [[]] : sets.map((set, at) => lists[at] ?? (set && [...set]))),
    matches: (log) =>
      (addressSet?.has(log.address) ?? true) && topicSets.every((set, i) => set?.has(log.topics[i] as Hex) ?? true),
    absentFrom: (header) => selectsNothing() || absentFrom(header, [...topicSets, addressSet ?? null]),
  };
}
