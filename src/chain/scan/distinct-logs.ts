import type { NodeLog } from '../replies/log.js';

const byPosition = (a: NodeLog, b: NodeLog): number =>
  a.blockNumber - b.blockNumber || a.transactionIndex - b.transactionIndex || a.logIndex - b.logIndex;

const contentOf = (log: NodeLog): string => [log.transactionHash, log.address, log.topics, log.data].join(' ');

function byContent(a: NodeLog, b: NodeLog): number {
  const [left, right] = [contentOf(a), contentOf(b)];
  return left < right ? -1 : left > right ? 1 : 0;
}

/** The logs in chain order. Identical copies collapse; different logs at one position are numbered from 0. */
export function* distinctLogs(logs: readonly NodeLog[]): Generator<[log: NodeLog, occurrence: number]> {
  let previous: NodeLog | undefined;
  let occurrence = 0;
  for (const log of logs.toSorted((a, b) => byPosition(a, b) || byContent(a, b))) {
    if (!previous || byPosition(previous, log) !== 0) occurrence = 0;
    else if (byContent(previous, log) !== 0) occurrence++;
    else continue;
    previous = log;
    yield [log, occurrence];
  }
}
