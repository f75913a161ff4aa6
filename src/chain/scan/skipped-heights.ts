// Some chains have heights with no block, as Filecoin's null rounds. A lagging node looks the same, so it takes proof.
import type { Hex } from '../../types/hex.js';
import type { Header } from '../replies/block.js';
import { ZERO_HASH } from '../replies/values.js';

/** How far to look for a block on either side. */
const LONGEST_GAP = 1000;

interface HeaderSource {
  latest(): Promise<Header>;
  byNumber(number: number): Promise<Header | undefined>;
  hasHash(hash: Hex): Promise<boolean>;
}

export class SkippedHeights {
  readonly #node: HeaderSource;
  /** The heights of one gap all look for the same neighbours. */
  readonly #seen: Map<number, Promise<Header | undefined>> = new Map();
  #head: Promise<Header> | undefined;

  constructor(node: HeaderSource) {
    this.#node = node;
  }

  /** The nearest block past `number` in this direction, as far as `end`. */
  async #neighbour(number: number, step: 1 | -1, end: number): Promise<Header | undefined> {
    for (let at = number + step; (end - at) * step >= 0 && Math.abs(at - number) <= LONGEST_GAP; at += step) {
      const asked = this.#seen.get(at) ?? this.#node.byNumber(at);
      this.#seen.set(at, asked);
      const header = await asked;
      if (header) return header;
    }
    return undefined;
  }

  /** A header for a height that the next block's parent shows to have no block; `undefined` if it shows nothing. */
  async placeholder(number: number): Promise<Header | undefined> {
    this.#head ??= this.#node.latest();
    const next = await this.#neighbour(number, 1, (await this.#head).number);
    if (!next) return undefined;
    const previous = await this.#neighbour(number, -1, 0);
    const empty = { number, bloom: undefined, transactions: [], skipped: true } as const;
    if (previous) {
      const { hash, timestamp } = previous;
      return hash === next.parentHash ? { ...empty, hash, parentHash: hash, timestamp } : undefined;
    }
    if (number > LONGEST_GAP) return undefined;
    // The chain starts above this height. A first block that names a parent may as well follow pruned ones, unless
    // that parent is the genesis, which has no transactions and which some nodes do not serve.
    const { parentHash, timestamp } = next;
    if (parentHash && (next.number > 1 || (await this.#node.hasHash(parentHash)))) {
      return undefined;
    }
    return { ...empty, hash: parentHash ?? ZERO_HASH, parentHash, timestamp };
  }
}
