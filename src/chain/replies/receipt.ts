import { Address } from '../../types/address.js';
import { Hash } from '../../types/bytes.js';
import { shorten } from '../../types/describe.js';
import type { Hex } from '../../types/hex.js';
import { Uint256 } from '../../types/integer.js';
import type { Header } from './block.js';
import { bloomOf, readBloom } from './bloom.js';
import { type Fields, fieldsOf, listOf, orNull, Uint64 } from './fields.js';
import { belongsTo, type Log, type NodeLog, readLog, toLog } from './log.js';
import { blockData, invalidBlock, list, lowerAddress, quantity, ZERO_HASH } from './values.js';

/** What is stored of a receipt. */
export interface NodeReceipt {
  readonly transactionHash: Hex;
  readonly status: number | null;
  readonly contractAddress: Hex | null;
  readonly logs: readonly NodeLog[];
  readonly bloom: Hex | undefined;
  readonly raw: Fields;
}

function status(input: unknown): number {
  const value = quantity(input);
  if (value > 1) throw invalidBlock(`expected 0 or 1, got ${value}`);
  return value;
}

function castOutcome(raw: unknown): Pick<NodeReceipt, 'transactionHash' | 'status' | 'contractAddress'> {
  const read = fieldsOf(raw, 'a receipt');
  return {
    transactionHash: read('transactionHash', orNull(Hash.cast)) ?? ZERO_HASH,
    status: read('status', orNull(status)),
    contractAddress: read('contractAddress', orNull(lowerAddress)),
  };
}

function castReceipt(raw: unknown, header: Header): NodeReceipt {
  const read = fieldsOf(raw, 'a receipt');
  const blockHash = read('blockHash', Hash.cast);
  if (blockHash !== header.hash) {
    const other = `block ${read('blockNumber', quantity)} (${shorten(blockHash)})`;
    throw invalidBlock(`it is of another block: ${other}, not block ${header.number} (${shorten(header.hash)})`);
  }
  const given = read('logs', list).map(readLog);
  const logs = given.filter((log) => belongsTo(log, header));
  const bloom = read('logsBloom', readBloom);
  // Logs of another fork may stand beside the real ones, or in their place. Only the bloom can tell which.
  const doubtful = logs.length < given.length || logs.length === 0;
  if (doubtful && bloom && bloom !== bloomOf(logs.flatMap((log) => [log.address, ...log.topics]))) {
    throw invalidBlock('its bloom shows logs that are missing, removed or of another block');
  }
  return { ...castOutcome(raw), logs, bloom, raw: raw as Fields };
}

export const readReceipt = (raw: unknown, header: Header): NodeReceipt =>
  blockData((input) => castReceipt(input, header), raw);

function castGas(raw: unknown): Pick<Receipt, 'gasUsed' | 'effectiveGasPrice'> {
  const read = fieldsOf(raw, 'a receipt');
  return { gasUsed: read('gasUsed', Uint64.cast), effectiveGasPrice: read('effectiveGasPrice', orNull(Uint256.cast)) };
}

export const readGas = (raw: unknown): ReturnType<typeof castGas> => blockData(castGas, raw);

/**
 * The outcome of a mined transaction.
 *
 * @example
 * const { status, logs }: Receipt = await chain.waitForReceipt(hash);
 */
export interface Receipt {
  readonly transactionHash: Hex;
  readonly transactionIndex: bigint;
  readonly blockNumber: bigint;
  readonly blockHash: Hex;
  readonly from: Hex;
  readonly to: Hex | null;
  readonly contractAddress: Hex | null;
  /** Whether it succeeded. `null` before Byzantium, when receipts did not say. */
  readonly status: boolean | null;
  readonly gasUsed: bigint;
  readonly effectiveGasPrice: bigint | null;
  readonly logs: Log[];
}

/** Old nodes leave out `from` and `to`. Only the transaction can then say who they were. */
export function lacksParties(raw: unknown): boolean {
  const { from, to, contractAddress } = raw as Fields;
  return from === undefined || from === null || (to === undefined && !contractAddress);
}

const NOBODY: Hex = '0x0000000000000000000000000000000000000000';

/** `parties` stand in for those that the receipt lacks; `null` for a receipt that has no transaction. */
export function toReceipt(raw: unknown, parties?: { readonly from: Hex; readonly to: Hex | null } | null): Receipt {
  const { transactionHash, status, contractAddress } = castOutcome(raw);
  const read = fieldsOf(raw);
  return {
    transactionHash,
    transactionIndex: read('transactionIndex', Uint64.cast),
    blockNumber: read('blockNumber', Uint64.cast),
    blockHash: read('blockHash', Hash.cast),
    from: read('from', (from) => Address.cast(from ?? (parties === null ? NOBODY : parties?.from))),
    to: read('to', (to) => orNull(Address.cast)(to ?? parties?.to)),
    contractAddress: contractAddress && Address.cast(contractAddress),
    status: status === null ? null : status === 1,
    ...castGas(raw),
    logs: read('logs', listOf(toLog)),
  };
}
