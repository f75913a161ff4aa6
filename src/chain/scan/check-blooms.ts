// On some chains a header's bloom is that of earlier blocks, or leaves logs out. So a bloom alone rules a block out only
// once one has been seen to be exactly its block's.
import type { Header } from '../replies/block.js';
import { bloomExceeds, bloomOf } from '../replies/bloom.js';
import type { NodeLog } from '../replies/log.js';
import { allLogs, fetchReceipts } from './receipts.js';
import type { Scan } from './scan.js';

/** A chain's rules can change, so a proof holds for this many blocks around its own. */
const PROOF_BLOCKS = 1000;

const bloomOfLogs = (logs: readonly NodeLog[]): `0x${string}` =>
  bloomOf([...new Set(logs.flatMap(({ address, topics }) => [address, ...topics]))]);

async function prove({ node, trust }: Scan, header: Header): Promise<void> {
  let bloom = bloomOfLogs(await allLogs(node, header));
  // The reply may have been cut short, which receipts cannot be.
  if (bloom !== header.bloom && !bloomExceeds(bloom, [header.bloom]))
    bloom = bloomOfLogs((await fetchReceipts(node, header)).logs);
  if (bloom === header.bloom) trust.bloomProvedAt = header.number;
  else trust.blooms = 'wrong';
}

/** Whether these blocks, which are in order, need not be asked for if their blooms rule them out. */
export async function bloomsHold(scan: Scan, headers: readonly Header[]): Promise<boolean> {
  const { trust } = scan;
  const isProved = (): boolean => Math.abs((headers[0]?.number ?? 0) - trust.bloomProvedAt) < PROOF_BLOCKS;
  if (trust.blooms !== 'usable') return false;
  // Only a bloom with bits that its parent's lacks: that of the logs which every block has would fit any such block.
  const telling = headers.find(({ bloom }, at) => {
    const parent = headers[at - 1] ?? trust.lastHeader;
    return bloom && parent?.bloom && bloomExceeds(bloom, [parent.bloom]);
  });
  trust.lastHeader = headers.at(-1);
  if (telling && !isProved()) {
    scan.provingBlooms ??= prove(scan, telling);
    await scan.provingBlooms;
  }
  // Without a bloom, only a block with no transaction is ruled out.
  return trust.blooms === 'usable' && (isProved() || headers.every(({ bloom }) => !bloom));
}
