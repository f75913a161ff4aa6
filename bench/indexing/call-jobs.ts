import { NOISE } from '../../test/support/made-up-blocks.js';
import { addressOf, madeUpChain, topicOf, word } from '../../test/support/made-up-chain.js';

export const HEAD = 1_000_000;
export const MAX_RANGE = 10_000;
export const FOLLOWED_BLOCKS = 1000;

export interface Job {
  readonly name: string;
  /**
   * One query a range, a header for each block with a log that has no time, and two calls to start. In following, a
   * header for each block and a query for each that has a log.
   */
  readonly fewest: number;
  readonly logs: number;
  readonly tables?: number;
  readonly addresses?: number;
  readonly follow?: boolean;
  /** One block in this many has a log that neither indexer asks for. */
  readonly foreignEvery?: number;
  /** Options of the made-up chain. */
  readonly node?: object;
}

export const SPARSE: Job = { name: '100 logs', fewest: 202, logs: 100 };
export const TIMED: Job = {
  name: '10,000 logs that carry blockTimestamp',
  fewest: 102,
  logs: 10_000,
  node: { blockTimestamp: true },
};

const FOLLOWING: Omit<Job, 'name'> = { fewest: FOLLOWED_BLOCKS + 4, logs: 2, tables: 5, follow: true };

export const JOBS: readonly Job[] = [
  SPARSE,
  TIMED,
  { name: '100 logs, five tables', fewest: 202, logs: 100, tables: 5 },
  { name: '100 logs; "range N exceeds limit of 10000"', fewest: 202, logs: 100, node: { wording: 'asked first' } },
  {
    name: '100 logs, 2,500 addresses; 1,000 a query',
    fewest: 402,
    logs: 100,
    addresses: 2500,
    node: { maxAddresses: 1000 },
  },
  { ...FOLLOWING, name: 'following 1,000 blocks, five tables, two logs' },
  {
    ...FOLLOWING,
    name: 'following 1,000 blocks of which three in four are empty, five tables, two logs',
    foreignEvery: 4,
    node: { noise: false },
  },
];

/** What both indexers are told. Table i is `pings` and i, and takes event i. */
export function settingsOf({ tables = 1, addresses = 1, follow }: Job) {
  return {
    events: Array.from({ length: tables }, (_, i) => `event Ping${i}(uint256 n)`),
    address: Array.from({ length: addresses }, (_, i) => addressOf(`pinger ${i}`)),
    fromBlock: follow ? HEAD : 1,
    toBlock: follow ? undefined : HEAD,
    pollInterval: follow ? 100 : 1000,
  };
}

/** The job's chain. Its logs are spread evenly, and are numbered from 1. */
export function chainOf(job: Job) {
  const { address, events } = settingsOf(job);
  const topics = events.map((_, i) => topicOf(`Ping${i}(uint256)`));
  const gap = (job.follow ? FOLLOWED_BLOCKS : HEAD) / job.logs;
  const logsAt = (number: number) => {
    if (job.foreignEvery && number % job.foreignEvery === 0) return [NOISE];
    if (number % gap !== 30) return [];
    const n = Math.ceil(number / gap);
    return [{ address: address[(n * 23) % address.length], topics: [topics[n % topics.length]], data: word(n) }];
  };
  const chain = madeUpChain({ head: HEAD, maxRange: MAX_RANGE, ...job.node, ...(!job.follow && { logsAt }) });
  return { chain, mineNext: () => chain.emit(logsAt(chain.head() + 1 - HEAD)) };
}
