// Reads the logs of old blocks by range. A node that lags answers `[]` for blocks that it lacks, so a reply proves only
// the blocks up to its last log, and an empty range is requested twice before it counts as empty. Each query starts
// after the last log, so where logs are not rare the second request costs nothing.
import { EvmError } from '../../types/errors.js';
import type { NodeLog } from '../replies/log.js';
import { logsOfBlocks } from './block-logs.js';
import { bloomsHold } from './check-blooms.js';
import { askRange } from './get-logs.js';
import { numbersIn } from './headers.js';
import type { Choices } from './log-filter.js';
import { TARGET_WEIGHT } from './planner.js';
import type { Scan } from './scan.js';
import { type Period, verifyLogs } from './verify-logs.js';

/** How many replies must be empty once the node has been caught lagging. */
const EMPTY_REPLIES_AFTER_LAG = 6;
/** How often a node may leave out logs that are known to be there. */
const MAX_OMISSIONS = 5;
/** Read together from a node that takes no range at all. */
const SINGLE_BLOCKS = 8;
/** A fetch that needs more queries was planned for another node, and ends early. */
const MAX_QUERIES = 48;

export interface Stretch {
  readonly from: number;
  readonly to: number;
  readonly period: Period;
  /** An empty range at the end is checked block by block if that takes no more headers than this. */
  readonly provable: number;
}

export interface RangeLogs {
  /** The last block that the logs are complete for. */
  readonly to: number;
  readonly logs: readonly NodeLog[];
}

/** The query's logs in blocks that no reorg is expected to reach, to the stretch's end or until there are enough. */
export async function oldLogs(scan: Scan, query: Choices, { from, to, period, provable }: Stretch): Promise<RangeLogs> {
  const { trust, headers } = scan;
  const limit = scan.planner.rangeLimit(query);
  const found: (readonly NodeLog[])[] = [];
  let next = from;
  let [since] = period;
  /** The ends of the replies that were empty from `next` on, the furthest first. */
  let emptyUpTo: number[] = [];
  /** The size of the next query, where the last one has settled it. */
  let size: number | undefined;
  let omissions = 0;

  for (let queries = 0; next <= to; queries++) {
    if (next > from && (scan.weight > 2 * TARGET_WEIGHT || queries >= MAX_QUERIES)) break;
    size ??= limit.next(to - next + 1);
    const end = Math.min(to, next + size - 1);
    if (end === next && (limit.safe === 1 || from === to)) {
      const numbers = numbersIn(next, Math.min(to, next + SINGLE_BLOCKS - 1));
      const byBloom = await bloomsHold(scan, [...(await headers.of(numbers)).values()]);
      found.push(await logsOfBlocks(scan, query, numbers, byBloom));
      limit.answered(1);
      [next, emptyUpTo, size] = [next + numbers.length, [], undefined];
      continue;
    }
    const reply = await askRange(scan, query, next, end);
    if (typeof reply === 'number') {
      size = reply;
      continue;
    }
    const whole = reply.logs.filter(({ blockNumber }) => blockNumber < reply.cutAt);
    const { all: logs, wanted } = await verifyLogs(scan, query, whole, [since, period[1]], found.length === 0);
    since = wanted.at(-1)?.blockTimestamp ?? since;
    if (wanted.length) found.push(wanted);
    if (reply.mayBeCut) {
      // The next query starts with the last block, unless that would only bring the same reply.
      if (whole.length === 0) found.push(await logsOfBlocks(scan, query, [reply.cutAt], false));
      [next, emptyUpTo, size] = [reply.cutAt + Number(whole.length === 0), [], undefined];
      continue;
    }
    if (logs.some(({ blockNumber }) => blockNumber <= (emptyUpTo[0] ?? -1)))
      trust.emptyReplies = EMPTY_REPLIES_AFTER_LAG;
    const start = next;
    next = logs.reduce((first, { blockNumber }) => Math.max(first, blockNumber + 1), next);
    emptyUpTo = [...emptyUpTo, end].filter((last) => last >= next).sort((a, b) => b - a);

    if (emptyUpTo[0] === to) {
      const rest = to - next <= provable ? numbersIn(next, to) : undefined;
      if (rest && rest.filter((number) => !headers.has(number)).length <= provable) {
        found.push(await logsOfBlocks(scan, query, rest, true));
        return { to, logs: found.flat() };
      }
      // The last block is the one that a lagging node lacks first.
      if (emptyUpTo[trust.emptyReplies - 1] === to && (await logsOfBlocks(scan, query, [to], true)).length) {
        trust.emptyReplies = EMPTY_REPLIES_AFTER_LAG;
        if (++omissions >= MAX_OMISSIONS) {
          throw new EvmError(
            'rpc_error',
            `the node keeps leaving out logs of blocks ${next} to ${to}: it may be behind`,
          );
        }
        emptyUpTo = [];
      }
    }
    next = Math.max(next, (emptyUpTo[trust.emptyReplies - 1] ?? -1) + 1);
    emptyUpTo = emptyUpTo.filter((last) => last >= next);
    size = next === start ? end - start + 1 : undefined;
  }
  return { to: next - 1, logs: found.flat() };
}
