// A node's index of logs may hold those of blocks that a reorg replaced. A header shows it, but costs a call.
import type { Header } from '../replies/block.js';
import { belongsTo, type NodeLog } from '../replies/log.js';
import { checkBloom, logsOfBlock } from './block-logs.js';
import type { Choices } from './log-filter.js';
import { isWanted, type Scan, StartAgain } from './scan.js';

/** The times, in seconds, between which a fetch's blocks were made. */
export type Period = readonly [first: number, last: number];

export const secondsOf = ({ timestamp }: Header): number => timestamp.getTime() / 1000;

/** Whether the logs, which come in order, could all be of one chain in this period. */
function agree(logs: readonly NodeLog[], [first, last]: Period): boolean {
  return logs.every(({ removed, blockNumber, blockHash, blockTimestamp: time }, i) => {
    if (removed || (time !== undefined && !(Number.isInteger(time) && time >= first && time <= last))) return false;
    const before = logs[i - 1];
    if (!before) return true;
    if (before.blockNumber === blockNumber) return before.blockHash === blockHash && before.blockTimestamp === time;
    return (before.blockTimestamp ?? first) <= (time ?? last);
  });
}

export interface VerifiedLogs {
  readonly all: readonly NodeLog[];
  /** Those that a filter selected as they came. An address that joins a filter later has not had its logs checked. */
  readonly wanted: readonly NodeLog[];
}

/**
 * The reply, with each block that has a log of another fork read again by its hash. While the node is trusted only
 * some blocks are checked: the first of the run, those whose header is needed anyway, and with `sample` the last.
 */
export async function verifyLogs(
  scan: Scan,
  query: Choices,
  reply: readonly NodeLog[],
  period: Period,
  sample: boolean,
): Promise<VerifiedLogs> {
  const { trust, headers } = scan;
  const trusted = trust.logs;
  const wanted = reply.filter((log) => isWanted(scan, log)).sort((a, b) => a.blockNumber - b.blockNumber);
  const needsHeader = (log: NodeLog, i: number): boolean => {
    if (log.blockNumber === wanted[i + 1]?.blockNumber) return false;
    if (!trusted || headers.has(log.blockNumber) || (scan.timestamps && !log.blockTimestamp)) return true;
    return trust.blocksToCheck-- > 0 || (sample && i === wanted.length - 1);
  };
  const checked = await headers.of(wanted.filter(needsHeader).map(({ blockNumber }) => blockNumber));
  const mismatched = new Set<Header>();
  let sound = !trusted || agree(wanted, period);
  for (const [i, log] of wanted.entries()) {
    const header = checked.get(log.blockNumber);
    if (!header) continue;
    if (!belongsTo(log, header)) mismatched.add(header);
    else if (wanted[i - 1]?.blockNumber !== wanted[i + 1]?.blockNumber || wanted.length === 1)
      checkBloom(scan, log, header);
    sound &&= (log.blockTimestamp ?? secondsOf(header)) === secondsOf(header);
  }
  if (trusted && (!sound || mismatched.size)) {
    trust.logs = false;
    throw new StartAgain();
  }
  if (mismatched.size === 0) return { all: reply, wanted };
  const reread = await Promise.all([...mismatched].map((header) => logsOfBlock(scan, query, header)));
  const corrected = (logs: readonly NodeLog[]): NodeLog[] =>
    logs.filter(({ blockNumber }) => !mismatched.has(checked.get(blockNumber) as Header)).concat(...reread);
  return { all: corrected(reply), wanted: corrected(wanted) };
}
