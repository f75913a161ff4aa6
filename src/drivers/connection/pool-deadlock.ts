// A load or a stream holds a connection while the user's code runs. If that code asks for another, and the pool has
// none but those held in this way, all wait for ever. No driver says whose query waits, so it is told by the clock.
import { countStarted } from '../../drizzle/session.js';
import { EvmError } from '../../types/errors.js';
import { singleton } from '../../types/singleton.js';
import type { Database } from '../database.js';
import { driverOf, sessionOf } from '../registry.js';

const TICK_MS = 250;
/** Long, since code that is only slow looks the same. */
const PATIENCE_TICKS = 120;

/** A number that grows when one more query wants a connection. Only `pg` shows its queue. */
const demandOn = (db: Database): number => driverOf(db).waiting?.(sessionOf(db).client) ?? countStarted(db);

/** For each pool, its holders, by how many ticks each has waited for the user's code. */
const pools = singleton('connection holders', () => new WeakMap<object, Set<{ silentTicks: number }>>());

export interface DeadlockWatch {
  /** Rejects on a deadlock, and never resolves. */
  readonly found: Promise<never>;
  stop(): void;
}

/**
 * Watches over the holder of one of the pool's `connections`. `position` gives `undefined` while the holder itself is
 * at work, and otherwise a number that moves whenever the user's code has answered.
 */
export function watchForDeadlock(
  db: Database,
  connections: number,
  position: () => number | undefined,
  culprit: string,
  remedy: string,
): DeadlockWatch {
  if (!(connections >= 1)) return { found: new Promise(() => {}), stop(): void {} };
  const { client } = sessionOf(db);
  // A wrapper of the client has the same options.
  const pool = (client as { options?: object }).options ?? client;
  const holders = pools.get(pool) ?? new Set();
  const me = { silentTicks: 0 };
  pools.set(pool, holders.add(me));
  let timer: ReturnType<typeof setInterval>;
  const found = new Promise<never>((_resolve, reject) => {
    let last: number | undefined;
    let waitingLastTick = demandOn(db);
    let waitingBeforeSilence = waitingLastTick;
    timer = setInterval(() => {
      const now = position();
      if (now !== undefined && now === last) me.silentTicks++;
      else [me.silentTicks, waitingBeforeSilence] = [0, waitingLastTick];
      [last, waitingLastTick] = [now, demandOn(db)];
      // A query that was waiting before the silence began is someone else's.
      if (me.silentTicks < PATIENCE_TICKS || waitingLastTick <= waitingBeforeSilence) return;
      if ([...holders].filter(({ silentTicks }) => silentTicks >= PATIENCE_TICKS).length < connections) return;
      const all = connections === 1 ? 'the only connection is' : `all ${connections} connections are`;
      const seconds = (PATIENCE_TICKS * TICK_MS) / 1000;
      const what = `${all} held by copyInto or streamRows, which stood still for ${seconds} s while a query waited`;
      const why = `That never ends if ${culprit}. Allow more connections, or do both in one transaction: ${remedy}`;
      reject(new EvmError('database_error', `${what}. ${why}`));
    }, TICK_MS);
    // A stream that was dropped half read must not keep the process alive by its timer.
    timer.unref?.();
  });
  return {
    found,
    stop(): void {
      clearInterval(timer);
      holders.delete(me);
    },
  };
}
