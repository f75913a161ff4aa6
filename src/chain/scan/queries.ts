// The ways to ask for the logs of several filters. The fewer the queries, the more logs come that no filter wants.
import type { Hex } from '../../types/hex.js';
import type { NodeLog } from '../replies/log.js';
import type { Choices } from './log-filter.js';

/** The narrowest query that covers all of these. */
function union(all: readonly Choices[]): Choices {
  return Array.from({ length: Math.min(...all.map(({ length }) => length)) }, (_, position) => {
    const lists = [...new Set(all.map((choices) => choices[position] ?? null))];
    if (lists.includes(null)) return null;
    return lists.length === 1 ? (lists[0] as readonly Hex[]) : [...new Set((lists as Hex[][]).flat())];
  });
}

function mergedBy(all: readonly Choices[], keyOf: (choices: Choices) => unknown): readonly Choices[] {
  if (all.length < 2) return all;
  const groups = new Map<unknown, Choices[]>();
  for (const choices of all) {
    const key = keyOf(choices);
    groups.set(key, [...(groups.get(key) ?? []), choices]);
  }
  return [...groups.values()].map(union);
}

/** Merges the queries that differ at this position alone, which brings no other logs. */
const mergedAt = (all: readonly Choices[], position: number): readonly Choices[] =>
  mergedBy(all, (choices) => choices.map((some, at) => (at === position ? '' : some)).join(' '));

/** Queries that together select the same, with no list longer than `longest`. */
function split(choices: Choices, longest: number): Choices[] {
  const position = choices.findIndex((some) => some && some.length > longest);
  const long = choices[position];
  if (!long) return [choices];
  const size = Math.ceil(long.length / Math.ceil(long.length / longest));
  const pieces = Array.from({ length: Math.ceil(long.length / size) }, (_, i) => long.slice(i * size, (i + 1) * size));
  return pieces.flatMap((piece) => split(choices.with(position, piece), longest));
}

export type Way = 'exact' | 'shared' | 'open';

/**
 * `exact` brings only what the filters select. `shared` has one query for all contracts and their events, and one for
 * the filters that name no contract. `open` is a single query, without the lists that are too long for one.
 */
export function queriesOf(way: Way, filters: readonly Choices[], longest: number): Choices[] {
  if (way === 'open') return [union(filters).map((some) => (some && some.length <= longest ? some : null))];
  const merged = way === 'exact' ? mergedAt(mergedAt(filters, 1), 0) : mergedBy(filters, ([address]) => !address);
  return merged.flatMap((choices) => split(choices, longest));
}

export const longestList = (choices: Choices): number => Math.max(0, ...choices.map((some) => some?.length ?? 0));

/** The members of an `eth_getLogs` request. */
export function paramsOf([address, ...topics]: Choices): object {
  // Some nodes take a trailing null to mean that the topic must exist.
  while (topics.at(-1) === null) topics.pop();
  return { ...(address && { address }), topics };
}

/** Whether the query selects a log. */
export function selector(query: Choices): (log: NodeLog) => boolean {
  const sets = query.map((some) => some && new Set(some));
  return ({ address, topics }) => sets.every((set, at) => set?.has(at ? (topics[at - 1] as Hex) : address) ?? true);
}
