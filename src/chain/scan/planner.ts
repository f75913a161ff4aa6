// Chooses how many blocks to ask for and in which queries, from what the node has refused and how dense the logs are.
import type { Hex } from '../../types/hex.js';
import { Limit } from './limit.js';
import type { Choices } from './log-filter.js';

/** About how many logs one fetch should bring: some 3 MB, well under the limits of nodes and of viem. */
export const TARGET_WEIGHT = 4000;
const FIRST_SPAN = 16;
const GROWTH = 64;
const MAX_RANGE = 100_000;
/** geth's limit on the addresses of a query, and on the choices for a topic. */
const MAX_LIST = 1000;
/** The ends of a fetch cost calls of their own, so where logs are sparse it spans this many of the node's ranges. */
const RANGES_IN_A_FETCH = 16;
/** A call is assumed to cost as much as this many unwanted logs. */
const LOGS_WORTH_A_CALL = 500;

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

/**
 * The fewer the queries, the more logs come that no filter wants. `exact` brings only what the filters select. `merged`
 * has one query for all contracts and their events, and one for the filters that name no contract. `broad` is a single
 * query, without the lists that are too long for one.
 */
type Strategy = 'exact' | 'merged' | 'broad';

function queriesOf(strategy: Strategy, filters: readonly Choices[], longest: number): Choices[] {
  if (strategy === 'broad') return [union(filters).map((some) => (some && some.length <= longest ? some : null))];
  const merged = strategy === 'exact' ? mergedAt(mergedAt(filters, 1), 0) : mergedBy(filters, ([address]) => !address);
  return merged.flatMap((choices) => split(choices, longest));
}

export const longestList = (choices: Choices): number => Math.max(0, ...choices.map((some) => some?.length ?? 0));

/** What is expected of a strategy, from its last fetch. */
interface Estimate {
  /** The blocks that should bring `TARGET_WEIGHT`. */
  span: number;
  unwantedPerBlock: number;
}

export interface Plan {
  readonly strategy: Strategy;
  readonly queries: readonly Choices[];
}

export class Planner {
  readonly lists: Readonly<Limit> = new Limit(MAX_LIST);
  /** Nodes are stricter with a query that names no contract, and some refuse it. */
  readonly #ranges: readonly [anyContract: Limit, named: Limit] = [new Limit(MAX_RANGE), new Limit(MAX_RANGE)];
  readonly #estimates: Map<Strategy, Estimate> = new Map();
  needsAddresses: boolean = false;
  #last: Plan = { strategy: 'exact', queries: [] };

  refusedWithoutAddresses(): void {
    this.needsAddresses = true;
  }

  rangeLimit([address]: Choices): Readonly<Limit> {
    return this.#ranges[address ? 1 : 0];
  }

  /** How many blocks a fetch with the latest plan should have. */
  get span(): number {
    const reach = this.#last.queries.reduce((least, query) => {
      const { wasRefused, safe } = this.rangeLimit(query);
      return Math.min(least, wasRefused ? RANGES_IN_A_FETCH * safe : safe);
    }, RANGES_IN_A_FETCH * MAX_RANGE);
    return Math.max(1, Math.floor(Math.min(this.#estimates.get(this.#last.strategy)?.span ?? FIRST_SPAN, reach)));
  }

  /** The cheapest plan for this many blocks. A strategy that has not been tried is assumed to bring no unwanted logs. */
  plan(filters: readonly Choices[], blocks: number): Plan {
    const listed = filters.reduce((sum, choices) => sum + longestList(choices), 0);
    const longest = this.lists.next(Math.max(1, listed));
    let best: Plan & { cost: number } = { cost: Number.POSITIVE_INFINITY, strategy: 'exact', queries: [] };
    for (const strategy of ['exact', 'merged', 'broad'] as const) {
      if (filters.length === 0 || best.queries.length === 1) break;
      const queries = queriesOf(strategy, filters, longest);
      const calls = queries.reduce((sum, query) => sum + 1 / Math.min(blocks, this.rangeLimit(query).safe), 0);
      const cost = calls + (this.#estimates.get(strategy)?.unwantedPerBlock ?? 0) / LOGS_WORTH_A_CALL;
      const fewer = strategy === 'exact' || queries.length < best.queries.length;
      const isRefused = this.needsAddresses && strategy === 'broad' && !queries[0]?.[0];
      if (fewer && !isRefused && cost < best.cost) best = { cost, strategy, queries };
    }
    this.#last = best;
    return best;
  }

  /** `weight` is that of all replies, and `unwanted` the number of logs that no filter selects. */
  fetched({ strategy }: Plan, blocks: number, weight: number, unwanted: number): void {
    // The chain changes, so a strategy that was given up gets another try in time.
    for (const other of this.#estimates.values()) other.unwantedPerBlock *= 0.95;
    const most = Math.max(this.#estimates.get(strategy)?.span ?? FIRST_SPAN, GROWTH * blocks);
    const span = Math.min((blocks * TARGET_WEIGHT) / (weight + 1), most);
    this.#estimates.set(strategy, { span, unwantedPerBlock: unwanted / blocks });
  }
}
