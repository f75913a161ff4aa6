import { setTimeout as sleep } from 'node:timers/promises';
import { rpcError, startProxy } from '../../test/support/rpc-proxy.js';
import { chainOf, FOLLOWED_BLOCKS, HEAD, type Job } from './call-jobs.js';

export interface Meter {
  readonly latencyMs: number;
  readonly callsPerSecond: number;
}

/** An indexer that has only asked for the head this often has caught up. */
const CAUGHT_UP_POLLS = 10;

/** Whether a call may pass. It allows a second's worth at once, and a call that is refused uses none up. */
function bucket({ callsPerSecond }: Meter): () => boolean {
  let [tokens, at] = [callsPerSecond, performance.now()];
  return () => {
    const now = performance.now();
    tokens = Math.min(callsPerSecond, tokens + ((now - at) * callsPerSecond) / 1000);
    at = now;
    if (tokens < 1) return false;
    tokens--;
    return true;
  };
}

/**
 * A job's chain over HTTP. It counts each call of a batch and each that it refuses, and no poll that finds no new
 * block. For a job that follows, the count starts once the indexer has caught up, and each poll then finds one block.
 */
export async function startCountingNode(job: Job, meter?: Meter) {
  const { chain, mineNext } = chainOf(job);
  const proxy = await startProxy(chain.upstream);
  const passes = meter ? bucket(meter) : () => true;
  const node = {
    url: proxy.url as string,
    stop: proxy.stop,
    calls: 0,
    /** When the first call came, and the last that counted. */
    firstAt: undefined as number | undefined,
    lastAt: 0,
    /** The blocks that were asked for by number. */
    blocks: new Set<number>(),
    isMined: () => !job.follow || chain.head() === HEAD + FOLLOWED_BLOCKS,
  };
  let [pollsInRow, seen, mining] = [0, -1, false];

  proxy.handle = async ({ method, params, batched }) => {
    node.firstAt ??= performance.now();
    const poll = method === 'eth_blockNumber' || params?.[0] === 'latest';
    pollsInRow = poll ? pollsInRow + 1 : 0;
    if (job.follow && !mining && pollsInRow > CAUGHT_UP_POLLS) [mining, node.calls] = [true, 0];
    if (poll && mining && !node.isMined()) mineNext();
    // During a back-fill the head stands still, and the calls for it are part of the work.
    if (!poll || !job.follow || seen < chain.head()) node.calls++;
    if (!poll || seen < chain.head()) node.lastAt = performance.now();
    if (poll) seen = chain.head();

    const passed = passes();
    if (meter) await sleep(meter.latencyMs);
    if (!passed) return rpcError(429, 'too many requests', { status: batched ? 200 : 429 });
    if (method === 'eth_getBlockByNumber') node.blocks.add(Number(params[0]));
    return undefined;
  };
  return node;
}
