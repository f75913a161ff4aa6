// Chooses how many blocks to ask for and in which queries, from what the node has refused and how dense the logs are.
import { Limit } from './limit.js';
import type { Choices } from './log-filter.js';
import { longestList, queriesOf, type Way } from './queries.js';

/** About how many logs one fetch should bring: some 3 MB, well under the limits of nodes and of viem. */
export const TARGET_WEIGHT = 4000;
const FIRST_SPAN = 16;
const GROWTH = 64;
const MAX_RANGE = 100_000;
/** geth's limit on the addresses of a query, and on the choices for a topic. */
const MAX_LIST = 1000;
/** The ends of a fetch cost calls of their own, so where logs are sparse it spans this many of the node's ranges. */
const RANGES_IN_A_FETCH = 16;
/** A call is held to cost as much as this many unwanted logs. */
const LOGS_WORTH_A_CALL = 500;

/** What has been seen of one way to ask. */
interface Yield {
  /** The blocks that should bring `TARGET_WEIGHT`. */
  span: number;
  /** Unwanted logs in a block. */
  waste: number;
}

export interface Plan {
  readonly way: Way;
  readonly queries: readonly Choices[];
  /** The most blocks to fetch in this way. */
  readonly span: number;
}

const WAYS: readonly Way[] = ['exact', 'shared', 'open'];

export class Planner {
  readonly lists: Limit = new Limit(MAX_LIST);
  /** Nodes are stricter with a query that names no contract, and some refuse it. */
  readonly #ranges: readonly [anyContract: Limit, named: Limit] = [new Limit(MAX_RANGE), new Limit(MAX_RANGE)];
  readonly #yields: Record<Way, Yield> = {
    exact: { span: FIRST_SPAN, waste: 0 },
    shared: { span: FIRST_SPAN, waste: 0 },
    open: { span: FIRST_SPAN, waste: 0 },
  };
  /** Some nodes refuse every query that names no contract. */
  needsAddresses: boolean = false;
  #last: Omit<Plan, 'span'> = { way: 'exact', queries: [] };

  rangeLimit([address]: Choices): Limit {
    return this.#ranges[address ? 1 : 0];
  }

  /** How many blocks the next fetch should have. */
  get span(): number {
    const reach = this.#last.queries.reduce((least, query) => {
      const { met, safe } = this.rangeLimit(query);
      return Math.min(least, met ? RANGES_IN_A_FETCH * safe : safe);
    }, RANGES_IN_A_FETCH * MAX_RANGE);
    return Math.max(1, Math.floor(Math.min(this.#yields[this.#last.way].span, reach)));
  }

  /** The cheapest way to ask for this many blocks. One that has not been tried is held to waste nothing. */
  plan(filters: readonly Choices[], blocks: number): Plan {
    const longest = this.lists.next(
      Math.max(
        1,
        filters.reduce((sum, choices) => sum + longestList(choices), 0),
      ),
    );
    let best = { cost: Number.POSITIVE_INFINITY, way: 'exact' as Way, queries: [] as Choices[] };
    for (const way of WAYS) {
      if (filters.length === 0 || best.queries.length === 1) break;
      const queries = queriesOf(way, filters, longest);
      const calls = queries.reduce((sum, query) => sum + 1 / Math.min(blocks, this.rangeLimit(query).safe), 0);
      const cost = calls + this.#yields[way].waste / LOGS_WORTH_A_CALL;
      const fewer = way === 'exact' || queries.length < best.queries.length;
      const isRefused = this.needsAddresses && way === 'open' && !queries[0]?.[0];
      if (fewer && !isRefused && cost < best.cost) best = { cost, way, queries };
    }
    this.#last = best;
    return { ...best, span: this.span };
  }

  /** `weight` is that of all that came, and `unwanted` the number of logs that no filter selects. */
  fetched({ way }: Plan, blocks: number, weight: number, unwanted: number): void {
    // The chain changes, so a way that was given up gets another try in time.
    for (const other of Object.values(this.#yields)) other.waste *= 0.95;
    const { span } = this.#yields[way];
    this.#yields[way] = {
      span: Math.min((blocks * TARGET_WEIGHT) / (weight + 1), Math.max(span, GROWTH * blocks)),
      waste: unwanted / blocks,
    };
  }
}
