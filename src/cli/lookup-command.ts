import type { Command } from 'commander';
import {
  type AddressReport,
  castSubject,
  type HashReport,
  lookup,
  type TransactionRow,
  type TransferRow,
} from '../indexer/lookup.js';
import { shorten } from '../types/describe.js';
import { type DatabaseFlags, databaseOption, withDatabase } from './database.js';
import { plural, spell } from './progress.js';
import { printResult } from './terminal.js';

const COUNT_LABELS: Readonly<Record<keyof AddressReport['counts'], string>> = {
  transactionsSent: 'transactions sent',
  transactionsReceived: 'transactions received',
  transfersSent: 'token transfers sent',
  transfersReceived: 'token transfers received',
  transfersOfToken: 'transfers of this token',
  logsEmitted: 'logs emitted',
  blocksMined: 'blocks mined',
};

const place = (row: TransactionRow | TransferRow): string => `chain ${row.chainId}, block ${row.blockNumber}`;
const entry = (label: string, value: unknown): string => `  ${label.padEnd(26)}${value}`;

function transferLines(row: TransferRow): string[] {
  const what = row.tokenId === null ? `${row.amount}` : `${row.amount} of id ${row.tokenId}`;
  return [`  ${place(row)}: ${what}, ${row.standard} ${row.token}`, `    ${row.fromAddress} -> ${row.toAddress}`];
}

function section(title: string, lines: string[]): string[] {
  return lines.length ? [title, ...lines] : [];
}

function addressLines({ address, counts, createdBy, latestTransactions, latestTransfers }: AddressReport): string[] {
  const facts = [
    ...createdBy.map((row) => entry('created by', `${row.hash} (${place(row)})`)),
    ...Object.entries(COUNT_LABELS).flatMap(([key, label]) => {
      const count = counts[key as keyof typeof counts];
      return count ? [entry(label, spell(count))] : [];
    }),
  ];
  if (facts.length === 0) return [`Nothing is known of the address ${address}.`];
  return [
    `Address ${address}`,
    ...facts,
    ...section(
      'Latest transactions',
      latestTransactions.map((row) => `  ${place(row)}: ${row.hash}`),
    ),
    ...section('Latest token transfers', latestTransfers.flatMap(transferLines)),
  ];
}

function hashLines({ hash, blocks, transactions, logsWithTopic }: HashReport): string[] {
  return [
    ...blocks.flatMap((block) => [
      `Block ${hash}`,
      entry('number', `${block.number} of chain ${block.chainId}`),
      entry('time', block.timestamp.toISOString()),
      entry('parent', block.parentHash),
      entry('miner', block.miner),
      entry('holds', `${plural(block.transactions, 'transaction')}, ${plural(block.logs, 'log')}`),
    ]),
    ...transactions.flatMap((row) => [
      `Transaction ${hash}`,
      entry('position', `${place(row)}, index ${row.transactionIndex}`),
      entry('from', row.fromAddress),
      row.toAddress ? entry('to', row.toAddress) : entry('creates', row.contractAddress ?? 'a contract'),
      entry('value', `${row.value} wei`),
      entry('status', row.status === null ? 'not recorded (before Byzantium)' : row.status ? 'success' : 'failure'),
      entry('input', plural(row.input.length / 2 - 1, 'byte')),
      entry('logs', spell(row.logs)),
      ...section('Token transfers', row.transfers.flatMap(transferLines)),
    ]),
    ...(logsWithTopic ? [`Event topic ${hash}`, entry('logs', spell(logsWithTopic))] : []),
  ];
}

async function printLookup(input: string, flags: DatabaseFlags & { readonly json?: boolean }): Promise<void> {
  const subject = castSubject(input);
  const report = await withDatabase(flags, (db) => lookup(db, subject));
  const lines = report.kind === 'address' ? addressLines(report) : hashLines(report);
  // 32 bytes that nothing knows may be a private key pasted by mistake.
  const shown = lines.length ? report : { ...report, hash: shorten(subject) };
  if (flags.json)
    printResult(JSON.stringify(shown, (_, value) => (typeof value === 'bigint' ? String(value) : value), 2));
  else printResult(lines.join('\n') || `Nothing is known of the hash ${shorten(subject)}.`);
}

export function addLookupCommand(program: Command): void {
  program
    .command('lookup')
    .description('print what the chain tables know of an address or a hash')
    .argument('<address|hash>', 'in any spelling')
    .option('--json', 'print JSON, with big integers as decimal strings')
    .addOption(databaseOption())
    .action(printLookup);
}
