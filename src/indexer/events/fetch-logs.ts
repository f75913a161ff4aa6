// A reply to eth_getLogs does not say how far the node that gave it had got, and a lagging one answers `[]` for
// blocks that it lacks. So a log proves only the blocks up to its own, and whatever is silent needs other proof.
import { EvmError } from '../../types/errors.js';
import { mayBeLimit, suggestedSpan } from '../node/faults.js';
import type { NodeClient } from '../node/node-client.js';
import { belongsTo, type Header, invalidBlock, type Log, list, readLog, toQuantity } from '../node/replies.js';
import { Blocks, looksCapped } from './block-logs.js';
import type { LogFilter } from './log-filter.js';
import { Span } from './span.js';

/** Blocks fetched together near the head, one by one and by hash. */
const RECENT_SPAN = 8;
/** A silent stretch up to this long is proved block by block; a longer one is asked for again. */
const PROVED_BLOCKS = 8;
/** How often a node that was caught lagging must repeat a silence. */
const WARY_CONFIRMATIONS = 5;
/** A header costs a request, and so counts for this many logs. */
const HEADER_WEIGHT = 10;

export interface FetchedLogs {
  readonly to: number;
  readonly headers: ReadonlyMap<number, Header>;
  /** For each filter. */
  readonly logs: readonly (readonly Log[])[];
}

const numbersIn = (from: number, to: number): number[] => Array.from({ length: to - from + 1 }, (_, i) => from + i);

/** The node would not give this many blocks at once. */
class Refused extends Error {
  readonly suggested: number | undefined;

  constructor(suggested: number | undefined) {
    super('refused');
    this.suggested = suggested;
  }
}

interface Query {
  readonly node: NodeClient;
  readonly blocks: Blocks;
  readonly filter: LogFilter;
  readonly to: number;
}

async function ask({ node, filter, to }: Query, from: number): Promise<Log[]> {
  const params = { ...filter.params, fromBlock: toQuantity(from), toBlock: toQuantity(to) };
  const reply = list(
    await node.call('eth_getLogs', [params]).catch((error) => {
      throw mayBeLimit(error) ? new Refused(suggestedSpan(error)) : error;
    }),
  );
  if (looksCapped(reply)) throw new Refused(undefined);
  const logs = reply.map(readLog);
  if (logs.every(({ blockNumber }) => blockNumber >= from && blockNumber <= to)) return logs.filter(filter.matches);
  throw invalidBlock(`asked for the logs of blocks ${from} to ${to}, the node sent those of other blocks`);
}

/** The logs that are not of the block that the node has at their height. */
async function straysIn(logs: readonly Log[], blocks: Blocks): Promise<Log[]> {
  const numbers = [...new Set(logs.map(({ blockNumber }) => blockNumber))];
  const headers = await blocks.headersOf(numbers);
  return logs.filter((log) => !belongsTo(log, headers.get(log.blockNumber) as Header));
}

/** Fetches logs over a whole run, learning the node's limits as it goes. */
export class LogFetcher {
  readonly #span: Span = new Span();
  /** How many more times a long silence must be repeated. Rises once the node has been caught lagging. */
  #confirmations: number = 1;

  span(recent: boolean): number {
    return recent ? Math.min(RECENT_SPAN, this.#span.blocks) : this.#span.blocks;
  }

  /** The logs from block `from` on, up to `to` or as far as the node will go in one reply. */
  async fetch(
    node: NodeClient,
    filters: readonly LogFilter[],
    from: number,
    to: number,
    recent: boolean,
  ): Promise<FetchedLogs> {
    const blocks = new Blocks(node);
    const oneByOne = (filter: LogFilter): Promise<Log[]> =>
      Promise.all(numbersIn(from, to).map((number) => blocks.logs(number, filter))).then((each) => each.flat());
    let logs: Log[][];
    try {
      const ranged = (filter: LogFilter): Promise<Log[]> => this.#range({ node, blocks, filter, to }, from);
      logs = await Promise.all(filters.map(recent || from === to ? oneByOne : ranged));
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      const smaller = this.#span.refused(to - from + 1, error.suggested);
      return this.fetch(node, filters, from, from + smaller - 1, recent);
    }
    await Promise.all([blocks.header(from), blocks.header(to)]);
    const headers = await blocks.headers();
    const weight = logs.flat().reduce((sum, { data }) => sum + 1 + data.length / 1000, HEADER_WEIGHT * headers.size);
    this.#span.answered(to - from + 1, weight);
    return { to, headers, logs };
  }

  async #range(query: Query, from: number, tries: number = 1): Promise<Log[]> {
    const { blocks, filter, to } = query;
    const given = await ask(query, from);
    const strays = await straysIn(given, blocks);
    // A block with any log of another fork is read again, by its hash.
    const doubted = new Set(strays.map(({ blockNumber }) => blockNumber));
    const reread = await Promise.all([...doubted].map((number) => blocks.logs(number, filter)));
    const proved = [given.filter(({ blockNumber }) => !doubted.has(blockNumber)), ...reread].flat();
    const silentFrom = proved.reduce((next, { blockNumber }) => Math.max(next, blockNumber + 1), from);
    if (to - silentFrom < PROVED_BLOCKS) {
      return proved.concat(await blocks.logsBehindSilence(numbersIn(silentFrom, to), filter));
    }
    if (await this.#staysSilent(query, silentFrom)) return proved;
    this.#confirmations = WARY_CONFIRMATIONS;
    if (tries < WARY_CONFIRMATIONS) return proved.concat(await this.#range(query, silentFrom, tries + 1));
    throw new EvmError(
      'rpc_error',
      `the node keeps leaving out logs of blocks ${silentFrom} to ${to}: it may be behind`,
    );
  }

  /** For a stretch too long to prove: its last block is proved, and all of it is asked for again. */
  async #staysSilent(query: Query, from: number): Promise<boolean> {
    if ((await query.blocks.logsBehindSilence([query.to], query.filter)).length) return false;
    for (let asked = 0; asked < this.#confirmations; asked++) {
      const again = await ask(query, from);
      if (again.length > (await straysIn(again, query.blocks)).length) return false;
    }
    return true;
  }
}
