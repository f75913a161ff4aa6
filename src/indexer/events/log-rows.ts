import type { PgTable } from 'drizzle-orm/pg-core';
import type { AbiEvent } from 'viem';
import type { BlockStamp } from '../../chain/replies/block.js';
import type { NodeLog } from '../../chain/replies/log.js';
import { distinctLogs } from '../../chain/scan/distinct-logs.js';
import { EvmError } from '../../types/errors.js';
import { rawLogRow } from '../blocks/raw-log.js';
import type { Row } from '../tables/write.js';
import { argumentsOf, eventDecoder } from './event-decoder.js';
import { eventOf } from './event-table.js';

/** What some logs make, in chain order: rows of the event table, and rows of `evm.undecoded_logs` but for `target`. */
export interface LogRows {
  readonly rows: readonly Row[];
  readonly undecoded: readonly Row[];
}

export type RowMaker = (chainId: bigint, logs: readonly NodeLog[], blocks: ReadonlyMap<number, BlockStamp>) => LogRows;

export function rowMaker(table: PgTable): RowMaker {
  const decode = eventDecoder(argumentsOf(eventOf(table) as AbiEvent));
  return (chainId, logs, blocks) => {
    const rows: Row[] = [];
    const undecoded: Row[] = [];
    for (const [log, occurrence] of distinctLogs(logs)) {
      const { blockNumber, transactionIndex, logIndex, transactionHash, address } = log;
      const { hash: blockHash, timestamp: blockTimestamp } = blocks.get(blockNumber) as BlockStamp;
      const row = {
        chainId,
        blockNumber,
        transactionIndex,
        logIndex,
        occurrence,
        blockHash,
        blockTimestamp,
        transactionHash,
        address,
      };
      try {
        decode(log, row);
        rows.push(row);
      } catch (error) {
        if (!(error instanceof EvmError)) throw error;
        undecoded.push({ ...rawLogRow(chainId, log, occurrence), reason: error.message });
      }
    }
    return { rows, undecoded };
  };
}
