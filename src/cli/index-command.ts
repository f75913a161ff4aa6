import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Database } from '../drivers/database.js';
import type { Progress } from '../indexer/engine/progress.js';
import { listBlockFiles } from '../indexer/files/block-files.js';
import { indexFiles } from '../indexer/files/index-files.js';
import { type DatabaseFlags, databaseOption, withDatabase } from './database.js';
import { ProgressView, plural, spell } from './progress.js';
import { printResult } from './terminal.js';

interface IndexFlags extends DatabaseFlags {
  readonly files?: string;
  readonly rpc?: readonly string[];
  readonly from?: number | 'latest';
  readonly to?: number;
  readonly follow?: boolean;
  readonly chainId?: number;
  readonly confirmations?: number | 'safe' | 'finalized';
  readonly devNode?: boolean;
  readonly allowMissingReceipts?: boolean;
  readonly reorgDepth?: number;
  readonly concurrency?: number;
  readonly pollInterval?: number;
}

/** A parser for a flag that takes a whole number or one of these words. */
const numberOr =
  (...words: string[]) =>
  (text: string): number | string => {
    if (words.includes(text)) return text;
    const value = /^(\d+(_\d+)*|0x[0-9a-f]+)$/i.test(text) ? Number(text.replaceAll('_', '')) : Number.NaN;
    if (Number.isSafeInteger(value)) return value;
    throw new InvalidArgumentError(
      `Expected a whole number, in decimal or 0x hex${words.map((word) => `, or ${word}`).join('')}.`,
    );
  };
const wholeNumber = numberOr();

function summary({ chainId, counts, reorgs }: Progress, stopped: boolean): string {
  const { blocks = 0, transactions = 0, logs = 0, erc20 = 0, erc721 = 0, erc1155 = 0, undecoded = 0 } = counts;
  const { missingReceipts = 0 } = counts;
  if (blocks === 0 && reorgs === 0)
    return stopped ? 'Stopped with nothing stored in this run.' : 'Nothing new to store.';
  return [
    `Stored ${plural(blocks, 'block')} of chain ${chainId}: ${plural(transactions, 'transaction')}, ${plural(logs, 'log')}.`,
    `Token transfers: ${spell(erc20)} ERC-20, ${spell(erc721)} ERC-721, ${spell(erc1155)} ERC-1155.`,
    undecoded > 0 && `Kept in evm.logs only: ${plural(undecoded, 'transfer log')} of another shape.`,
    missingReceipts > 0 && `Stored with no receipt, and so a NULL status: ${plural(missingReceipts, 'transaction')}.`,
    reorgs > 0 && `Followed ${plural(reorgs, 'reorg')}.`,
  ]
    .filter(Boolean)
    .join('\n');
}

type Run = (db: Database, signal: AbortSignal, onProgress: (progress: Progress) => void) => Promise<Progress>;

/** Whatever can be found wrong without a database is found before one is made. */
async function prepare({ files: folder, rpc, from, to, ...flags }: IndexFlags, command: Command): Promise<Run> {
  if (typeof from === 'number' && to !== undefined && to < from)
    command.error(`error: --to ${to} is before --from ${from}`);
  if (folder !== undefined) {
    if (from === 'latest') return command.error('error: --from latest needs a node: give --rpc, or a number');
    const files = await listBlockFiles(folder, from ?? 0, to ?? Number.POSITIVE_INFINITY);
    const chainId = BigInt(flags.chainId ?? 1);
    const { allowMissingReceipts } = flags;
    return (db, signal, onProgress) => indexFiles({ db, files, chainId, allowMissingReceipts, signal, onProgress });
  }
  if (rpc === undefined) return command.error('error: give the blocks to index, with --files DIR or --rpc URL');
  // Loaded only now, because it needs viem and files do not.
  const { indexNode } = await import('../indexer/blocks/index-node.js');
  return (db, signal, onProgress) =>
    indexNode({ ...flags, db, node: rpc, fromBlock: from, toBlock: to, signal, onProgress });
}

async function index(flags: IndexFlags, command: Command): Promise<void> {
  const run = await prepare(flags, command);
  const view = new ProgressView();
  const stopping = new AbortController();
  let firstSignalAt = 0;
  const stop = (signal: NodeJS.Signals): void => {
    const status = signal === 'SIGINT' ? 130 : 143;
    // A wrapper such as npm passes on a signal that the terminal also sent, which is no second request.
    if (stopping.signal.aborted && Date.now() - firstSignalAt > 500) process.exit(status);
    if (stopping.signal.aborted) return;
    firstSignalAt = Date.now();
    view.notice('stopping; run the same command to go on from here');
    // Following has no other end, but a range that was cut short is not done.
    if (!flags.follow || flags.to !== undefined) process.exitCode = status;
    stopping.abort();
  };
  process.on('SIGINT', stop).on('SIGTERM', stop);
  const progress = await withDatabase(flags, (db) => run(db, stopping.signal, (it) => view.update(it)), true).finally(
    () => view.clear(),
  );
  printResult(summary(progress, stopping.signal.aborted));
}

export function addIndexCommand(program: Command): void {
  program
    .command('index')
    .description('store blocks with their transactions, logs and token transfers')
    .addOption(
      new Option('--files <dir>', 'a folder of N.block.json and N.receipts.json').conflicts([
        'rpc',
        'follow',
        'confirmations',
        'devNode',
        'reorgDepth',
        'concurrency',
        'pollInterval',
      ]),
    )
    .option(
      '--rpc <url>',
      "a node's HTTP or WebSocket URL, or IPC path; repeat it for spares that take over",
      (url, earlier: string[] = []) => [...earlier, url],
    )
    .option('--from <n>', 'the first block, or latest (default: go on from earlier runs, or 0)', numberOr('latest'))
    .option('--to <n>', 'the last block (default: the head)', wholeNumber)
    .option('--follow', 'keep up with the head, through reorgs, until stopped')
    .option('--chain-id <n>', 'the chain that the files are of (default: 1), or that the node must be of', wholeNumber)
    .option(
      '--confirmations <n>',
      'store nothing newer than this many blocks, or safe, or finalized',
      numberOr('safe', 'finalized'),
    )
    .option('--dev-node', 'the node may be restarted: remove the blocks that it no longer has')
    .option('--allow-missing-receipts', 'store transactions that have no receipt, with a NULL status')
    .option('--reorg-depth <n>', 'the most blocks that a reorg may replace (default: 128)', wholeNumber)
    .option('--concurrency <n>', 'the most requests to the node at a time (default: 8)', wholeNumber)
    .option('--poll-interval <ms>', 'the pause between looks at an unchanged head (default: 1000)', wholeNumber)
    .addOption(databaseOption())
    .action(index);
}
