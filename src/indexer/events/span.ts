/** About how many logs one request should bring: some 3 MB, well under the limits of nodes and of viem. */
const TARGET_WEIGHT = 4000;
const MAX_SPAN = 100_000;

/** How many blocks to ask a node for at once, learnt from how dense the logs are and from what it refuses. */
export class Span {
  #wanted: number = 16;
  #ceiling: number = MAX_SPAN;

  get blocks(): number {
    return Math.max(1, Math.floor(Math.min(this.#wanted, this.#ceiling)));
  }

  answered(blocks: number, weight: number): void {
    this.#wanted = Math.min((blocks * TARGET_WEIGHT) / (weight + 1), Math.max(this.#wanted, 4 * blocks));
    // The refusal may have been about one busy stretch, or a passing fault, so the ceiling creeps back up.
    this.#ceiling = Math.min(MAX_SPAN, this.#ceiling * 1.03 + 0.05);
  }

  /** Returns the smaller number of blocks to try. A node's suggestion counts only if it is smaller. */
  refused(blocks: number, suggested: number | undefined): number {
    const smaller = suggested !== undefined && suggested < blocks ? suggested : Math.floor(blocks / 2);
    this.#ceiling = Math.min(this.#ceiling, smaller);
    return smaller;
  }
}
