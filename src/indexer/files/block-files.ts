import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { matchReceipts, readReceipts } from '../../chain/replies/block-receipts.js';
import { printable } from '../../types/describe.js';
import { EvmError, locate } from '../../types/errors.js';
import { type BlockRows, blockRows, readBlock } from '../blocks/block-rows.js';
import { readJsonFile } from './json-file.js';

export interface BlockFiles {
  readonly number: number;
  readonly block: string;
  readonly receipts: string;
}

function invalid(path: string, message: string): EvmError {
  return new EvmError('invalid_file', `${printable(path)}: ${message}`);
}

async function namesIn(folder: string): Promise<string[]> {
  try {
    return await readdir(folder);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw invalid(folder, { ENOENT: 'there is no such folder', ENOTDIR: 'it is not a folder' }[code ?? ''] ?? message);
  }
}

/** The pairs `N.block.json` and `N.receipts.json` in a folder, by block number. Other files are not ours. */
export async function listBlockFiles(folder: string, from: number, to: number): Promise<BlockFiles[]> {
  const found = new Map<number, { block?: string; receipts?: string }>();
  for (const name of await namesIn(folder)) {
    // Not hidden ones: macOS leaves a `._` twin beside each file on other file systems.
    const [, stem, suffix] = /^([^.].*)\.(block|receipts)\.json$/is.exec(name) ?? [];
    if (stem === undefined) continue;
    const path = join(folder, name);
    if (!/^(\d{1,15}|0x[0-9a-f]{1,13})$/i.test(stem)) throw invalid(path, 'its name must start with its block number');
    const kind = suffix?.toLowerCase() as 'block' | 'receipts';
    const pair = found.get(Number(stem)) ?? {};
    if (pair[kind]) throw invalid(path, `${printable(pair[kind])} is for the same block`);
    found.set(Number(stem), { ...pair, [kind]: path });
  }
  if (found.size === 0) throw invalid(folder, 'it has no files named N.block.json and N.receipts.json');
  return [...found]
    .filter(([number]) => number >= from && number <= to)
    .sort(([a], [b]) => a - b)
    .map(([number, { block, receipts }]) => {
      if (block && receipts) return { number, block, receipts };
      throw invalid(block ?? receipts ?? folder, `${number}.${block ? 'receipts' : 'block'}.json is missing beside it`);
    });
}

async function fromFile<Value>(path: string, read: (json: unknown) => Value): Promise<Value> {
  try {
    return read(await readJsonFile(path));
  } catch (error) {
    throw error instanceof EvmError ? locate(error, printable(path)) : invalid(path, (error as Error).message);
  }
}

export async function readBlockFiles(
  files: BlockFiles,
  chainId: bigint,
  allowMissingReceipts = false,
): Promise<BlockRows> {
  const block = await fromFile(files.block, (json) => readBlock(json, chainId));
  if (block.header.number !== files.number) throw invalid(files.block, `it holds block ${block.header.number}`);
  const { header, transactions } = block;
  const receipts = await fromFile(files.receipts, (json) =>
    matchReceipts(readReceipts(json, header), header, transactions, allowMissingReceipts),
  );
  return blockRows(block, receipts);
}
