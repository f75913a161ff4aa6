// Logs with proof for each block: a reply that has some under the block's hash, its bloom, or else its receipts.
import type { Header } from '../replies/block.js';
import { belongsTo, type NodeLog } from '../replies/log.js';
import { numbersIn } from './headers.js';
import { absentFrom, type Choices, logFilter } from './log-filter.js';
import { bloomOfBlock, fetchReceipts } from './receipts.js';
import { askBlock, askRange, givesMore, type Scan } from './scan.js';

/** From this many blocks on, one query for all of them costs little, and finds system logs that blooms leave out. */
const WORTH_A_RANGE = 4;

const isRuledOut = ({ trust, filters }: Scan, query: Choices, header: Header): boolean =>
  !(header.bloom && trust.bloomUse === 'none') &&
  (filters.every((filter) => filter.absentFrom(header)) || absentFrom(header, query));

/** Whether these logs are the block's own, or there are none and its header agrees. */
function isProved(scan: Scan, query: Choices, logs: readonly NodeLog[], header: Header): boolean {
  if (logs.length === 0) return isRuledOut(scan, query, header);
  if (!logs.every((log) => belongsTo(log, header))) return false;
  // System logs, which a bloom may leave out, come first or last in a block.
  for (const log of [logs[0], logs.at(-1)]) scan.trust.sawLog(log as NodeLog, header);
  return true;
}

/** On some chains a header has an earlier block's bloom. So one is compared with its logs before any block is skipped. */
export async function maySkipByBloom(scan: Scan, headers: readonly Header[]): Promise<boolean> {
  const { node, trust } = scan;
  const header = trust.sawHeaders(headers);
  if (header) {
    scan.bloomCheck ??= bloomOfBlock(node, header).then((bloom) => trust.sawBloomOfLogs(header, bloom));
    await scan.bloomCheck;
  }
  return trust.maySkip(headers);
}

/** The query's logs in this block. */
export async function logsOfBlock(scan: Scan, query: Choices, header: Header): Promise<readonly NodeLog[]> {
  if (header.skipped) return [];
  const { logs, cutAt } = (await askBlock(scan, query, header)) ?? {};
  const isSound = logs && isProved(scan, query, logs, header);
  if (isSound && (cutAt === undefined || (await givesMore(scan, header, logs.length)))) return logs;
  const receipts = scan.receipts.get(header.number) ?? fetchReceipts(scan.node, header);
  scan.receipts.set(header.number, receipts);
  const all = (await receipts).logs;
  if (all[0]) scan.trust.sawLog(all[0], header);
  const found = all.filter(logFilter(query[0] ?? undefined, query.slice(1)).matches);
  // Some nodes number the logs in their receipts otherwise.
  return isSound && logs.length >= found.length ? logs : found;
}

/** The logs of these blocks. With `byBloom`, a block that its bloom rules out is not asked for. */
export async function logsOfBlocks(scan: Scan, query: Choices, blocks: Header[], byBloom: boolean): Promise<NodeLog[]> {
  const asked = blocks.filter((header) => !(byBloom && isRuledOut(scan, query, header)));
  return (await Promise.all(asked.map((header) => logsOfBlock(scan, query, header)))).flat();
}

/** The logs of blocks near the head. One query may answer for many of them, but each has its own proof. */
export async function recentLogs(scan: Scan, query: Choices, from: number, to: number): Promise<NodeLog[]> {
  const blocks = [...(await scan.headers.of(numbersIn(from, to))).values()];
  const byBloom = await maySkipByBloom(scan, blocks);
  const candidates = blocks.filter((header) => !(byBloom && isRuledOut(scan, query, header)));
  const isWorthARange = candidates.length > 1 || blocks.length >= WORTH_A_RANGE;
  const asksRange = isWorthARange && blocks.length <= scan.planner.rangeLimit(query).safe;
  const reply = asksRange ? await askRange(scan, query, from, to) : undefined;
  if (typeof reply !== 'object') return logsOfBlocks(scan, query, blocks, byBloom);
  const each = blocks.map((header) => {
    if (header.number >= (reply.cutAt ?? to + 1)) return logsOfBlocks(scan, query, [header], byBloom);
    const logs = reply.logs.filter(({ blockNumber }) => blockNumber === header.number);
    return isProved(scan, query, logs, header) ? logs : logsOfBlock(scan, query, header);
  });
  return (await Promise.all(each)).flat();
}
