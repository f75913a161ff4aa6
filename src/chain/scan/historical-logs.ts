// Reads the logs of old blocks by range. range-state.ts decides each step, and says when an empty range is believed.
import { EvmError } from '../../types/errors.js';
import { type Header, secondsOf } from '../replies/block.js';
import { belongsTo, type NodeLog } from '../replies/log.js';
import { logsOfBlock, logsOfBlocks, maySkipByBloom } from './block-logs.js';
import { numbersIn } from './headers.js';
import type { Choices } from './log-filter.js';
import { TARGET_WEIGHT } from './planner.js';
import { firstState, nextState, type Outcome, type RangeFacts, type RangeState, type Step } from './range-state.js';
import { askRange, isWanted, type Scan, StartAgain } from './scan.js';

/** The times, in seconds, between which a fetch's blocks were made. */
type Period = readonly [first: number, last: number];

/** Whether the logs, which come in order, could all be of one chain in this period. */
function areConsistent(logs: readonly NodeLog[], [first, last]: Period): boolean {
  return logs.every(({ removed, blockNumber, blockHash, blockTimestamp: time }, i) => {
    if (removed || (time !== undefined && !(Number.isInteger(time) && time >= first && time <= last))) return false;
    const before = logs[i - 1];
    if (!before) return true;
    if (before.blockNumber === blockNumber) return before.blockHash === blockHash && before.blockTimestamp === time;
    return (before.blockTimestamp ?? first) <= (time ?? last);
  });
}

interface VerifiedLogs {
  readonly all: readonly NodeLog[];
  /** Those that a filter selected as they came. An address that joins a filter later has not had its logs checked. */
  readonly wanted: readonly NodeLog[];
}

/**
 * A node's index of logs may hold those of blocks that a reorg replaced. Each such block is read again by its hash.
 * Only its header shows one, which costs a call. So while the node's logs are believed, only some blocks are checked:
 * the first of the run, those whose header is needed anyway, and with `sample` the reply's last.
 */
async function verifyLogs(
  scan: Scan,
  query: Choices,
  reply: readonly NodeLog[],
  period: Period,
  sample: boolean,
): Promise<VerifiedLogs> {
  const { trust, headers } = scan;
  const { believesLogs } = trust;
  const wanted = reply.filter((log) => isWanted(scan, log)).sort((a, b) => a.blockNumber - b.blockNumber);
  const needsHeader = ({ blockNumber, blockTimestamp }: NodeLog, i: number): boolean => {
    if (blockNumber === wanted[i + 1]?.blockNumber) return false;
    if (!believesLogs || headers.has(blockNumber) || (scan.timestamps && !blockTimestamp)) return true;
    return trust.sawBlockWithLog() || (sample && i === wanted.length - 1);
  };
  const checked = await headers.of(wanted.filter(needsHeader).map(({ blockNumber }) => blockNumber));
  const replaced = new Set<Header>();
  let hasWrongTime = false;
  for (const [i, log] of wanted.entries()) {
    const header = checked.get(log.blockNumber);
    if (!header) continue;
    const isFirstOrLast = wanted[i - 1]?.blockNumber !== header.number || wanted[i + 1]?.blockNumber !== header.number;
    if (!belongsTo(log, header)) replaced.add(header);
    else if (isFirstOrLast) trust.sawLog(log, header);
    hasWrongTime ||= (log.blockTimestamp ?? secondsOf(header)) !== secondsOf(header);
  }
  if (believesLogs && (replaced.size || hasWrongTime || !areConsistent(wanted, period))) {
    trust.sawWrongLog();
    throw new StartAgain();
  }
  const reread = await Promise.all([...replaced].map((header) => logsOfBlock(scan, query, header)));
  const corrected = (logs: readonly NodeLog[]): NodeLog[] =>
    logs.filter(({ blockNumber }) => !replaced.has(checked.get(blockNumber) as Header)).concat(...reread);
  return { all: corrected(reply), wanted: corrected(wanted) };
}

const logsAt = (logs: readonly NodeLog[]): Outcome => ({ kind: 'logs', blocks: logs.map((log) => log.blockNumber) });

/** The query's logs in blocks that no reorg is expected to reach, and the last block that they are complete for. */
export async function oldLogs(
  scan: Scan,
  query: Choices,
  range: Pick<RangeFacts, 'from' | 'to' | 'final'>,
  [since, until]: Period,
): Promise<{ to: number; logs: NodeLog[] }> {
  const { trust, headers } = scan;
  const limit = scan.planner.rangeLimit(query);
  const found: (readonly NodeLog[])[] = [];

  async function readRange(from: number, to: number): Promise<Outcome> {
    const reply = await askRange(scan, query, from, to);
    if (typeof reply === 'number') return { kind: 'size', size: reply };
    const whole = reply.logs.filter(({ blockNumber }) => blockNumber !== reply.cutAt);
    const { all, wanted } = await verifyLogs(scan, query, whole, [since, until], found.length === 0);
    since = wanted.at(-1)?.blockTimestamp ?? since;
    if (wanted.length) found.push(wanted);
    if (reply.cutAt === undefined) return logsAt(all);
    return { kind: 'cut', block: reply.cutAt, hasEarlierLogs: whole.length > 0 };
  }

  async function carryOut(step: Exclude<Step, { kind: 'done' }>, { next, last }: RangeState): Promise<Outcome> {
    if (step.kind === 'size') return { kind: 'size', size: limit.next(last - next + 1) };
    if (step.kind === 'range') return readRange(next, step.end);
    // The last block and a short tail have had an empty reply, which a bloom confirms with no query.
    if (step.kind === 'last-block') return logsAt(await logsOfBlocks(scan, query, [await headers.at(last)], true));
    if (step.kind === 'failed') {
      const cause = `the node keeps leaving out logs of blocks ${next} to ${last}`;
      throw new EvmError('rpc_error', `${cause}: it may be behind`);
    }
    const blocks = [...(await headers.of(numbersIn(next, step.end))).values()];
    const byBloom = step.kind === 'single-blocks' ? await maySkipByBloom(scan, blocks) : step.kind === 'short-tail';
    const logs = await logsOfBlocks(scan, query, blocks, byBloom);
    if (step.kind === 'single-blocks') limit.answered(1);
    found.push(logs);
    return logsAt(logs);
  }

  let state = firstState(range);
  while (state.step.kind !== 'done') {
    const outcome = await carryOut(state.step, state);
    const isFull = scan.weight > 2 * TARGET_WEIGHT;
    state = nextState(state, outcome, { ...range, takesRanges: limit.safe > 1, hasLagged: trust.hasLagged, isFull });
    if (state.sawLag) trust.sawLag();
  }
  return { to: state.next - 1, logs: found.flat() };
}
