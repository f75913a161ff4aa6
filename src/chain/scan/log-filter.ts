import type { Hex } from '../../types/hex.js';
import type { Header } from '../replies/block.js';
import { bloomHas } from '../replies/bloom.js';
import type { NodeLog } from '../replies/log.js';

/** The choices for the address, then for each topic; `null` for any. */
export type Choices = readonly (readonly Hex[] | null)[];

export interface LogFilter {
  /** The members of an `eth_getLogs` request, sorted. A set of addresses is left out. */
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

/**
 * Takes lower-case values; `undefined` or `null` for any. The order of the choices makes no difference. A set of
 * addresses may grow: a fetch is complete for those that it held when the fetch began.
 */
export function logFilter(
  addresses: readonly Hex[] | ReadonlySet<Hex> | undefined,
  topics: readonly (Hex | readonly Hex[] | null)[],
): LogFilter {
  const tidy = (choices: Hex | readonly Hex[]): Hex[] => [...new Set([choices].flat())].sort();
  const address = Array.isArray(addresses) ? tidy(addresses) : undefined;
  const addressSet = address ? new Set(address) : (addresses as ReadonlySet<Hex> | undefined);
  const wanted = topics.map((choices) => choices && tidy(choices));
  const topicSets = wanted.map((choices) => choices && new Set(choices));
  return {
    params: { ...(address && { address }), topics: wanted },
    choices: () => [address ?? (addressSet ? [...addressSet] : null), ...wanted],
    matches: (log) =>
      (addressSet?.has(log.address) ?? true) && topicSets.every((set, i) => set?.has(log.topics[i] as Hex) ?? true),
    absentFrom: (header) => addressSet?.size === 0 || absentFrom(header, [...wanted, addressSet ?? null]),
  };
}
