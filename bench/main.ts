// npm run bench [-- PART… --postgres MAJOR --chart FILE]
import { writeFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { benchAdopting, benchRespelling } from './adopting.js';
import { benchBundle } from './bundle.js';
import { chartOf } from './chart.js';
import { benchChecksum } from './checksum.js';
import { benchHandlers } from './handlers/index.js';
import { benchLargeHandlers } from './handlers/large.js';
import { benchReadingHandlers } from './handlers/read.js';
import { benchHistory } from './history.js';
import { benchCalls } from './indexing/calls.js';
import { benchIndexing } from './indexing/index.js';
import { benchRebuild } from './indexing/rebuild.js';
import { benchQueries } from './queries.js';
import { ratios } from './report.js';
import { benchRowSizes } from './row-sizes.js';
import { type Server, startServer } from './server.js';
import { benchStorage } from './storage.js';
import { benchStreaming } from './streaming.js';
import { benchUpsert } from './upsert.js';

const PARTS: Record<string, (server: Server) => Promise<void>> = {
  checksum: benchChecksum,
  bundle: benchBundle,
  queries: benchQueries,
  storage: benchStorage,
  streaming: benchStreaming,
  sizes: benchRowSizes,
  history: benchHistory,
  adopting: benchAdopting,
  respelling: benchRespelling,
  indexing: benchIndexing,
  handlers: benchHandlers,
  'handlers-large': benchLargeHandlers,
  'handlers-read': benchReadingHandlers,
  upsert: benchUpsert,
  rebuild: benchRebuild,
  calls: benchCalls,
};

const { values, positionals } = parseArgs({
  options: { chart: { type: 'string' }, postgres: { type: 'string' } },
  allowPositionals: true,
});
const unknown = positionals.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) {
  console.error(`error: there is no part "${unknown}". The parts are: ${Object.keys(PARTS).join(', ')}`);
  process.exit(1);
}

const server = await startServer(values.postgres === undefined ? undefined : Number(values.postgres));
try {
  const machine = `${cpus().length} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GB`;
  console.log(`${machine}, Node ${process.version}, Postgres ${server.version}. Figures are medians.`);
  for (const [name, run] of Object.entries(PARTS)) {
    if (positionals.length === 0 || positionals.includes(name)) await run(server);
  }
  if (values.chart) writeFileSync(values.chart, chartOf(ratios));
} finally {
  await server.stop();
}
