import { inProcess, interleaved, median } from './measure.js';
import { figures, heading, verdict } from './report.js';
import type { Server } from './server.js';

export async function benchStreaming(server: Server): Promise<void> {
  heading('copyInto from an async generator, into a table with no index');
  const peaks = { small: [] as number[], large: [] as number[] };
  const stream = (count: number, peak: number[]) => (): Promise<number> =>
    server.withDatabase(async ({ url }) => {
      const result = await inProcess<{ microseconds: number; megabytes: number }>(
        new URL('stream-rows.mjs', import.meta.url),
        url,
        count,
      );
      peak.push(result.megabytes);
      return result.microseconds;
    });
  const times = await interleaved(3, { small: stream(1e6, peaks.small), large: stream(1e7, peaks.large) });
  figures({ '1 million rows': times.small, '10 million rows': times.large }, 'µs a row');
  figures({ '1 million rows': median(peaks.small), '10 million rows': median(peaks.large) }, 'MB at peak');
  verdict('time a row, 10 million against 1', times.large / times.small, { atMost: 1.2 });
  verdict('peak memory, 10 million against 1', median(peaks.large) / median(peaks.small), { atMost: 1.2 });
}
