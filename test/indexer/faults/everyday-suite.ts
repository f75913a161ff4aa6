import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, expect, test } from 'vitest';
import { createDatabase } from '../../support/database.js';
import { Everyday } from './everyday.js';
import { count, totals } from './seeds.js';

/** A long run is often left to what CPU other work leaves over. */
const HUNG_MS = (process.env.FAULT_SEEDS ? 60 : 5) * 60_000;

/**
 * A test for each seed, a few at a time, since most of a seed's time goes to pauses after faults. FAULT_WITHOUT is a
 * pattern for more steps to leave out, which narrows a failure down.
 */
export function everydayFaults({ seeds, serverUrl = () => undefined, without = [] }) {
  const patterns = [...without, process.env.FAULT_WITHOUT].filter(Boolean);
  const leftOut = patterns.length ? new RegExp(patterns.join('|')) : undefined;
  const idle = [];
  const escaped = [];
  const onEscape = (error) => escaped.push(error);
  process.on('unhandledRejection', onEscape).on('uncaughtException', onEscape);

  afterAll(async () => {
    await Promise.all(idle.map((database) => database.drop()));
    process.off('unhandledRejection', onEscape).off('uncaughtException', onEscape);
    console.log(`Faults over ${seeds.length} seeds: ${JSON.stringify(totals, Object.keys(totals).sort(), 2)}`);
    expect(escaped, 'errors that would have ended the process').toEqual([]);
  });

  test.concurrent.each(seeds)(
    'through chores and faults, each table has the logs of its filters once: seed %i',
    { timeout: HUNG_MS + 60_000 },
    async (seed) => {
      const database = idle.pop() ?? (await createDatabase(serverUrl()));
      const everyday = new Everyday(seed, database, leftOut);
      const hung = sleep(HUNG_MS, undefined, { ref: false }).then(() => 'hung');
      try {
        expect(await Promise.race([everyday.play(), hung])).toBeUndefined();
        expect(escaped.splice(0), 'errors that would have ended the process').toEqual([]);
        count('seeds passed');
        idle.push(database);
      } catch (error) {
        await everyday.close();
        await database.drop();
        console.error(
          `Seed ${seed} failed: ${error.message}\n${JSON.stringify(error.actual) ?? ''}\n${everyday.story.join('\n')}`,
        );
        throw error;
      }
    },
  );
}
