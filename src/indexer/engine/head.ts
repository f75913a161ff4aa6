import type { Header } from '../../chain/replies/block.js';
import type { NodeClient } from '../../chain/scan/node-client.js';

/** A number of blocks behind the head, or one of the node's tags. */
export type Confirmations = number | 'safe' | 'finalized';

/** What one poll of the node shows. */
export interface ChainHead {
  readonly head: number;
  /** The time of the latest block whose header was read. */
  readonly timestamp: Date;
  /** When the node was asked, in milliseconds. */
  readonly checkedAt: number;
  /** The last block that may be stored. */
  readonly confirmed: number;
  /** Whether the node itself has called that block safe or finalized. */
  readonly final: boolean;
  /** Headers of the node's present chain. */
  readonly known: readonly Header[];
}

/** The most headers to keep while their blocks wait for confirmations. */
const LONGEST_TRAIL = 1024;

/** Polls the end of the chain, with as few calls as it can. */
export class HeadTracker {
  readonly #confirmations: Confirmations;
  readonly #follow: boolean;
  #last: ChainHead | undefined;
  /** The latest headers, each the parent of the next. Kept so that each is asked for once. */
  #trail: readonly Header[] = [];

  constructor(confirmations: Confirmations, follow: boolean) {
    this.#confirmations = confirmations;
    this.#follow = follow;
  }

  /** `stored` is the last block that any table has. */
  async poll(node: NodeClient, stored: number): Promise<ChainHead> {
    const confirmations = this.#confirmations;
    this.#last = await (typeof confirmations === 'number'
      ? this.#byCount(node, confirmations)
      : this.#byTag(node, confirmations, stored));
    return this.#last;
  }

  async #byTag(node: NodeClient, tag: 'safe' | 'finalized', stored: number): Promise<ChainHead> {
    const header = await node.header(tag);
    const { number } = header;
    // A poll that finds work leaves the head to the next one, unless the head is what tells whether we are ahead.
    const last = number > stored && number > (this.#last?.confirmed ?? number) ? this.#last : undefined;
    const latest = last ? undefined : await node.header('latest');
    const head = Math.max(number, latest?.number ?? last?.head ?? number);
    return {
      head,
      timestamp: (latest ?? header).timestamp,
      checkedAt: Date.now(),
      confirmed: number,
      final: true,
      known: latest ? [header, latest] : [header],
    };
  }

  async #byCount(node: NodeClient, count: number): Promise<ChainHead> {
    const head = await node.header('latest');
    const kept = this.#follow && count > 0 && count < LONGEST_TRAIL;
    this.#trail = kept ? await this.#extended(node, head, count) : [head];
    return {
      head: head.number,
      timestamp: head.timestamp,
      checkedAt: Date.now(),
      confirmed: head.number - count,
      final: false,
      known: this.#trail,
    };
  }

  async #extended(node: NodeClient, head: Header, count: number): Promise<Header[]> {
    const before = this.#trail.filter(({ number }) => number < head.number);
    const next = (before.at(-1)?.number ?? Number.NEGATIVE_INFINITY) + 1;
    if (head.number - next > LONGEST_TRAIL / 8) return [head];
    const between = await Promise.all(Array.from({ length: head.number - next }, (_, i) => node.header(next + i)));
    const trail = [...before.slice(-count - 1), ...between, head];
    // Only what the head descends from is of its chain.
    return trail.slice(trail.findLastIndex(({ parentHash }, i) => i === 0 || parentHash !== trail[i - 1]?.hash));
  }
}
