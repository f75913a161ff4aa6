import type { BlockStamp } from '../../chain/replies/block.js';
import { type Cursor, type Cursors, cursorOf } from '../cursor/cursor.js';
import { type ActiveFilter, endOf, HEARTBEAT_MS, withRun } from '../cursor/status.js';
import type { ChainHead } from './head.js';
import type { Feed } from './job.js';
import type { Wanted } from './work.js';

/** What one round says of its run in the cursors that it writes. See cursor/status.ts. */
export class Heartbeat {
  readonly tip: ChainHead;
  readonly #checkedAt: number = Date.now();
  readonly #wanted: Wanted<Feed>;
  readonly #to: number | undefined;

  /** `last` is the run's last block, which for a follower may be infinity. */
  constructor(tip: ChainHead, wanted: Wanted<Feed>, last: number) {
    this.tip = tip;
    this.#wanted = wanted;
    this.#to = Number.isFinite(last) ? last : undefined;
  }

  #filtersOf(target: string): [string, ActiveFilter][] {
    const own = [...this.#wanted].filter(([feed]) => feed.target === target);
    return own.map(([{ filter }, [from]]) => [filter, { from, to: this.#to, at: Date.now() }]);
  }

  /** The last block up to which the target has all of this run's feeds; infinity if it has none of them. */
  endOf(target: string, cursor: Cursor): number {
    return Math.min(...this.#filtersOf(target).map(([filter, { from }]) => endOf(cursor, filter, from)));
  }

  /** The same for all targets, if they have anything. */
  storedUpTo(cursors: Cursors): number | undefined {
    const block = Math.min(...[...cursors].map(([target, cursor]) => this.endOf(target, cursor)));
    return [...this.#wanted.values()].some(([from]) => from <= block) ? block : undefined;
  }

  /** `commitsSoon` spares a write for a new head, which the commit will bring. */
  isDue(target: string, cursors: Cursors, commitsSoon: boolean): boolean {
    const { status } = cursorOf(cursors, target);
    if (status?.head !== this.tip.head && !commitsSoon) return true;
    return this.#filtersOf(target).some(([filter, { at }]) => (status?.filters[filter]?.at ?? 0) < at - HEARTBEAT_MS);
  }

  note(target: string, cursor: Cursor, headers: readonly BlockStamp[] = []): void {
    const run = {
      head: this.tip.head,
      checkedAt: this.#checkedAt,
      filters: Object.fromEntries(this.#filtersOf(target)),
    };
    cursor.status = withRun(cursor, run, [...this.tip.known, ...headers]);
  }
}
