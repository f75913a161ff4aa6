import type { NodeLog } from '../../chain/replies/log.js';
import type { Hex } from '../../types/hex.js';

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
export function rawLogRow(chainId: bigint, log: NodeLog, occurrence: number): RawLogRow {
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
