import { inProcess, median } from './measure.js';
import { figures, heading, verdict } from './report.js';
import type { Server } from './server.js';

const ROUNDS = 3;
const [SMALL, LARGE] = [1e6, 1e7];

interface Result {
  readonly microseconds: number;
  readonly megabytes: number;
}

type Run = Record<'write' | 'read', Result> & { readonly count: number };

function report(runs: readonly Run[], direction: 'write' | 'read', memoryTarget: number): void {
  const at = (count: number, measure: keyof Result): number =>
    median(runs.filter((run) => run.count === count).map((run) => run[direction][measure]));
  const both = (measure: keyof Result) => ({
    '1 million rows': at(SMALL, measure),
    '10 million rows': at(LARGE, measure),
  });
  figures(both('microseconds'), 'µs a row');
  figures(both('megabytes'), 'MB at peak');
  verdict('time a row, 10 million against 1', at(LARGE, 'microseconds') / at(SMALL, 'microseconds'), { atMost: 1.2 });
  verdict('peak memory, 10 million against 1', at(LARGE, 'megabytes') / at(SMALL, 'megabytes'), {
    atMost: memoryTarget,
  });
}

export async function benchStreaming(server: Server): Promise<void> {
  const script = new URL('stream-rows.mjs', import.meta.url);
  const runs: Run[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    for (const count of round % 2 ? [LARGE, SMALL] : [SMALL, LARGE]) {
      await server.withDatabase(async ({ url }) => {
        const write = await inProcess<Result>(script, url, count, 'write');
        runs.push({ count, write, read: await inProcess<Result>(script, url, count, 'read') });
      });
    }
  }
  heading('copyInto from an async generator, into a table with no index');
  report(runs, 'write', 1.2);
  heading('streamRows of the same table');
  report(runs, 'read', 1.1);
}
