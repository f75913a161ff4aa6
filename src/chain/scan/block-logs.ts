// Logs with proof for each block: a reply that has some under the block's hash, its bloom, or else its receipts.

import type { Header } from '../replies/block.js';
import { belongsTo, type NodeLog } from '../replies/log.js';
import { bloomsHold } from './check-blooms.js';
import { askBlock, askRange, givesMore } from './get-logs.js';
import { numbersIn } from './headers.js';
import { absentFrom, type Choices } from './log-filter.js';
import { selector } from './queries.js';
import { fetchReceipts } from './receipts.js';
import { ruledOut, type Scan } from './scan.js';

/** From this many blocks on, one query for all of them costs little, and shows a chain whose blooms leave logs out. */
const WORTH_A_RANGE = 4;

const isAbsent = (scan: Scan, query: Choices, header: Header): boolean =>
  (scan.trust.blooms !== 'wrong' || !header.bloom) && (ruledOut(scan, header) || absentFrom(header, query));

/** Takes note of a log that its own block's bloom leaves out. The chain's own come first or last in a block. */
export function checkBloom({ trust }: Scan, { address, topics }: NodeLog, header: Header): void {
  if (trust.blooms !== 'usable' || !absentFrom(header, [[address], topics[0] ? [topics[0]] : null])) return;
  trust.blooms = header.bloom ? 'wrong' : 'witness';
}

function accepted(scan: Scan, logs: readonly NodeLog[] | undefined, header: Header): boolean {
  if (!logs?.[0] || !logs.every((log) => belongsTo(log, header))) return false;
  for (const log of [logs[0], logs.at(-1) as NodeLog]) checkBloom(scan, log, header);
  return true;
}

/** The query's logs in this block. */
export async function logsOfBlock(scan: Scan, query: Choices, header: Header): Promise<readonly NodeLog[]> {
  if (header.skipped) return [];
  const { logs, mayBeCut } = (await askBlock(scan, query, header)) ?? {};
  const isSound = logs && (accepted(scan, logs, header) || (logs.length === 0 && isAbsent(scan, query, header)));
  if (isSound && (!mayBeCut || (await givesMore(scan, header, logs.length)))) return logs;
  const all = scan.receipts.get(header.number) ?? fetchReceipts(scan.node, header).then(({ logs }) => logs);
  scan.receipts.set(header.number, all);
  const found = (await all).filter(selector(query));
  // Some nodes number the logs in their receipts otherwise.
  return isSound && logs.length >= found.length ? logs : found;
}

/** The logs of these blocks. With `byBloom`, a block that its bloom rules out is not asked for. */
export async function logsOfBlocks(
  scan: Scan,
  query: Choices,
  numbers: readonly number[],
  byBloom: boolean,
): Promise<NodeLog[]> {
  const headers = [...(await scan.headers.of(numbers)).values()];
  const open = headers.filter((header) => !(byBloom && isAbsent(scan, query, header)));
  return (await Promise.all(open.map((header) => logsOfBlock(scan, query, header)))).flat();
}

/** The logs of blocks near the head. One query may answer for many of them, but each has its own proof. */
export async function recentLogs(scan: Scan, query: Choices, from: number, to: number): Promise<NodeLog[]> {
  const numbers = numbersIn(from, to);
  const headers = await scan.headers.of(numbers);
  const blooms = await bloomsHold(scan, [...headers.values()]);
  const open = [...headers.values()].filter((header) => !blooms || !isAbsent(scan, query, header));
  const ranged =
    (open.length > 1 || numbers.length >= WORTH_A_RANGE) && numbers.length <= scan.planner.rangeLimit(query).safe;
  const reply = ranged ? await askRange(scan, query, from, to) : 0;
  if (typeof reply === 'number') return logsOfBlocks(scan, query, numbers, blooms);
  const byBlock = new Map<number, NodeLog[]>(numbers.map((number) => [number, []]));
  for (const log of reply.logs) byBlock.get(log.blockNumber)?.push(log);
  const each = [...headers.values()].map((header) => {
    const logs = byBlock.get(header.number) as NodeLog[];
    if (header.number >= reply.cutAt) return logsOfBlocks(scan, query, [header.number], blooms);
    const proved = logs.length ? accepted(scan, logs, header) : isAbsent(scan, query, header);
    return proved ? logs : logsOfBlock(scan, query, header);
  });
  return (await Promise.all(each)).flat();
}
