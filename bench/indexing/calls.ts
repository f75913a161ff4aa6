import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'drizzle-evm/chain';
import { eventTable, sync } from 'drizzle-evm/indexer';
import { drizzle } from 'drizzle-orm/node-postgres';
import pg from 'pg';
import { createTables } from '../../test/support/create-tables.js';
import { figures, heading, headline, verdict } from '../report.js';
import type { Scratch, Server } from '../server.js';
import { chainOf, HEAD, JOBS, type Job, MAX_RANGE, SPARSE, settingsOf, TIMED } from './call-jobs.js';
import { type Meter, startCountingNode } from './counting-node.js';
import { installPonder, type Ponder, startPonder } from './ponder.js';

const METER: Meter = { latencyMs: 50, callsPerSecond: 25 };
/** Ponder is stopped after this long, from its first call. */
const CAP_SECONDS = { free: 130, metered: 75 };
/** An indexer that is ready and has asked for nothing this long is done. */
const QUIET_MS = 500;

type Indexer = (job: Job, url: string, scratch: Scratch) => Promise<Ponder>;

const ours: Indexer = async (job, url, { db }) => {
  const { events, address, ...settings } = settingsOf(job);
  const tables = events.map((event, i) => eventTable(`pings${i}`, event));
  await createTables(db, { ...tables });
  const stopping = new AbortController();
  const sources = tables.map((table) => ({ table, address }));
  const running = sync({ db, chain: connect(url), sources, ...settings, follow: job.follow, signal: stopping.signal });
  const ended = running.then(() => true);
  ended.catch(() => {});
  return {
    ready: () => Promise.race([ended, sleep(0, Boolean(job.follow))]),
    async stop(): Promise<void> {
      stopping.abort();
      await running;
    },
  };
};

const ponder: Indexer = async (job, url, scratch) => {
  const folder = mkdtempSync(join(tmpdir(), 'drizzle-evm-'));
  const file = join(folder, 'job.json');
  writeFileSync(file, JSON.stringify(settingsOf(job)));
  const { ready, stop } = await startPonder('calls', { RPC_URL: url, DATABASE_URL: scratch.url, JOB_FILE: file });
  return { ready, stop: () => stop().then(() => rmSync(folder, { recursive: true })) };
};

/** Whether the tables hold the logs numbered from 1 to the job's last, and no others. */
async function hasRows(job: Job, { pool }: Scratch): Promise<boolean> {
  const all = settingsOf(job).events.map((_, i) => `select n from pings${i}`);
  const { rows } = await pool.query(`select n::int from (${all.join(' union all ')}) pings order by 1`);
  return rows.length === job.logs && rows.every(({ n }, i) => n === i + 1);
}

interface Outcome {
  readonly calls: number;
  /** From the first call. */
  readonly seconds: number;
  readonly finished: boolean;
  /** All of the job's, or if it was stopped, those whose block it had fetched. */
  readonly logs: number;
}

async function measure(scratch: Scratch, indexer: Indexer, job: Job, cap: number, meter?: Meter): Promise<Outcome> {
  const node = await startCountingNode(job, meter);
  const running = await indexer(job, node.url, scratch);
  const secondsTo = (time: number): number => (time - (node.firstAt ?? time)) / 1000;
  let readyAt: number | undefined;
  let finished = false;
  try {
    while (!finished && secondsTo(performance.now()) < cap) {
      await sleep(100);
      if (readyAt === undefined && (await running.ready())) readyAt = performance.now();
      finished = readyAt !== undefined && node.isMined() && performance.now() - node.lastAt > QUIET_MS;
      finished &&= await hasRows(job, scratch);
    }
  } finally {
    await running.stop().finally(node.stop);
  }
  const { calls } = node;
  if (finished) return { calls, seconds: secondsTo(Math.max(readyAt ?? 0, node.lastAt)), finished, logs: job.logs };
  const logs = chainOf(job).chain.logs({ address: settingsOf(job).address });
  const fetched = logs.filter(({ blockNumber }) => node.blocks.has(Number(blockNumber)));
  return { calls, seconds: cap, finished, logs: fetched.length };
}

/** Ponder paces its own calls and mostly waits, so its jobs run at the same time, each in a database of its own. */
function measurePonder(server: Server, jobs: readonly Job[], cap: number, meter?: Meter): Promise<Outcome[]> {
  return server.withDatabase((first) =>
    Promise.all(
      jobs.map(async (job, i) => {
        await first.pool.query(`create database ponder${i}`);
        const url = first.url.replace(/\w+$/, `ponder${i}`);
        const pool = new pg.Pool({ connectionString: url }).on('error', () => {});
        try {
          return await measure({ url, pool, db: drizzle({ client: pool }) }, ponder, job, cap, meter);
        } finally {
          await pool.end();
          await first.pool.query(`drop database ponder${i} with (force)`);
        }
      }),
    ),
  );
}

async function measureOurs(server: Server, job: Job, meter?: Meter): Promise<Outcome> {
  const outcome = await server.withDatabase((scratch) => measure(scratch, ours, job, 300, meter));
  if (outcome.finished) return outcome;
  throw new Error(`${job.name}: sync did not store every log`);
}

const spell = (number: number): string => number.toLocaleString('en-US');

export async function benchCalls(server: Server): Promise<void> {
  const peer = `Ponder ${installPonder()}`;
  const labelOf = ({ finished, seconds, logs }: Outcome): string =>
    finished ? peer : `${peer}, stopped at ${seconds} s and ${spell(logs)} logs`;

  const free = await measurePonder(server, JOBS, CAP_SECONDS.free);
  for (const [i, job] of JOBS.entries()) {
    heading(`Calls, on ${spell(HEAD)} blocks with ${spell(MAX_RANGE)} to a query: ${job.name}`);
    const [own, other] = [await measureOurs(server, job), free[i] as Outcome];
    figures({ fewest: job.fewest, sync: own.calls, [labelOf(other)]: other.calls }, 'calls');
    verdict('calls', own.calls, { atMost: job.follow ? 1.1 * job.fewest : 2 * job.fewest + 150 }, '');
    const fewer = `calls fewer than Ponder${other.finished ? '' : ', at the least'}`;
    verdict(fewer, other.calls - own.calls, { atLeast: 1 }, '');
  }

  const jobs = [SPARSE, TIMED];
  const metered = await measurePonder(server, jobs, CAP_SECONDS.metered, METER);
  for (const [i, job] of jobs.entries()) {
    heading(`A node with ${METER.latencyMs} ms of latency and ${METER.callsPerSecond} calls a second: ${job.name}`);
    const [own, other] = [await measureOurs(server, job, METER), metered[i] as Outcome];
    figures({ sync: own.seconds, [labelOf(other)]: other.seconds }, 's');
    figures({ sync: own.calls, [labelOf(other)]: other.calls }, 'calls');
    // A Ponder that was stopped needs a call more, at the least, for the block of each log that is left.
    const leastSeconds = other.seconds + (job.logs - other.logs) / METER.callsPerSecond;
    const label = `Metered node, ${spell(job.logs)} logs, against Ponder${other.finished ? '' : ', at the least'}`;
    headline(label, leastSeconds / own.seconds, 5);
  }
}
