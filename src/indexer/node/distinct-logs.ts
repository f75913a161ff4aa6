import type { Hex } from '../../types/hex.js';
import type { Log } from './replies.js';

const byPosition = (a: Log, b: Log): number =>
  a.blockNumber - b.blockNumber || a.transactionIndex - b.transactionIndex || a.logIndex - b.logIndex;

const contentOf = (log: Log): string => [log.transactionHash, log.address, log.topics, log.data].join(' ');

function byContent(a: Log, b: Log): number {
  const [left, right] = [contentOf(a), contentOf(b)];
  return left < right ? -1 : left > right ? 1 : 0;
}

/** The logs in chain order. Identical copies collapse; different logs at one position are numbered from 0. */
export function* distinctLogs(logs: readonly Log[]): Generator<[log: Log, occurrence: number]> {
  let previous: Log | undefined;
  let occurrence = 0;
  for (const log of logs.toSorted((a, b) => byPosition(a, b) || byContent(a, b))) {
    if (!previous || byPosition(previous, log) !== 0) occurrence = 0;
    else if (byContent(previous, log) !== 0) occurrence++;
    else continue;
    previous = log;
    yield [log, occurrence];
  }
}

export interface RawLogRow {
  readonly chainId: bigint;
  readonly blockNumber: bigint;
  readonly transactionIndex: bigint;
  readonly logIndex: bigint;
  readonly occurrence: bigint;
  readonly transactionHash: Hex;
  readonly address: Hex;
  readonly topic0: Hex | null;
  readonly topic1: Hex | null;
  readonly topic2: Hex | null;
  readonly topic3: Hex | null;
  readonly data: Hex;
}

/** The log as `evm.logs` and `evm.undecoded_logs` hold it. */
export function rawLogRow(chainId: bigint, log: Log, occurrence: number): RawLogRow {
  const [topic0 = null, topic1 = null, topic2 = null, topic3 = null] = log.topics;
  return {
    chainId,
    blockNumber: BigInt(log.blockNumber),
    transactionIndex: BigInt(log.transactionIndex),
    logIndex: BigInt(log.logIndex),
    occurrence: BigInt(occurrence),
    transactionHash: log.transactionHash,
    address: log.address,
    topic0,
    topic1,
    topic2,
    topic3,
    data: log.data,
  };
}
