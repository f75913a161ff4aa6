import type { Hex } from '../../types/hex.js';
import { bloomBits, bloomHas } from '../node/bloom.js';
import type { Header, Log } from '../node/replies.js';

export interface LogFilter {
  /** The members of an `eth_getLogs` request. */
  readonly params: { readonly address?: readonly Hex[]; readonly topics: readonly (readonly Hex[] | null)[] };
  matches(log: Log): boolean;
  /** True only where the header proves that the block has no such log. */
  absentFrom(header: Header): boolean;
}

/** Takes lower-case values; `undefined` or `null` for any. The order of the choices makes no difference. */
export function logFilter(
  addresses: readonly Hex[] | undefined,
  topics: readonly (Hex | readonly Hex[] | null)[],
): LogFilter {
  const tidy = (choices: Hex | readonly Hex[]): Hex[] => [...new Set([choices].flat())].sort();
  const address = addresses && tidy(addresses);
  const wanted = topics.map((choices) => choices && tidy(choices));
  const addressSet = address && new Set(address);
  const topicSets = wanted.map((choices) => choices && new Set(choices));
  const bits = [address, ...wanted].flatMap((choices) => (choices ? [choices.map(bloomBits)] : []));
  return {
    params: { ...(address && { address }), topics: wanted },
    matches: (log) =>
      (addressSet?.has(log.address) ?? true) && topicSets.every((set, i) => set?.has(log.topics[i] as Hex) ?? true),
    absentFrom: ({ bloom, hasTransactions }) =>
      bloom ? bits.some((choices) => !choices.some((choice) => bloomHas(bloom, choice))) : !hasTransactions,
  };
}
