import type { NodeClient } from '../../chain/node/client.js';
import type { Header } from '../../chain/replies/block.js';
import { type FetchedLogs, LogFetcher as Fetcher } from '../../chain/scan/log-fetcher.js';
import type { LogFilter } from '../../chain/scan/log-filter.js';

export class LogFetcher {
  readonly #fetcher: Fetcher = new Fetcher();

  span(recent: boolean): number {
    return this.#fetcher.span(recent);
  }

  async fetch(
    node: NodeClient,
    filters: readonly LogFilter[],
    from: number,
    to: number,
    recent: boolean,
  ): Promise<FetchedLogs> {
    const fetched = await this.#fetcher.fetch(node, { filters, from, to, recent });
    return { ...fetched, headers: fetched.blocks as ReadonlyMap<number, Header> };
  }
}
