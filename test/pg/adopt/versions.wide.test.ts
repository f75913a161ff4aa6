// The audit's and the conversion's tests again, with printed SQL too, on the oldest and the newest Postgres.
import { describe } from 'vitest';
import { widen } from './fixtures.js';

widen();
for (const topic of ['audit', 'carried', 'settings', 'stopped', 'whole-rows']) {
  describe(topic, async () => {
    await import(`./${topic}.test.ts`);
  });
}
