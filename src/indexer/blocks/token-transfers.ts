// Read here and not through drizzle-evm/abi, so that indexing files needs no viem.

import type { NodeLog } from '../../chain/replies/log.js';
import type { Hex } from '../../types/hex.js';

export interface Transfer {
  readonly standard: 'erc20' | 'erc721' | 'erc1155';
  readonly fromAddress: Hex;
  readonly toAddress: Hex;
  readonly amount: bigint;
  readonly tokenId: bigint | null;
}

/** Transfer(address,address,uint256), which ERC-20 and ERC-721 share. */
const TRANSFER = '0xddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef';
/** TransferSingle(address,address,address,uint256,uint256) */
const TRANSFER_SINGLE = '0xc3d58168c5ae7397731d063d5bbf3d657854427343f4c083240f7aacaa2d0f62';
/** TransferBatch(address,address,address,uint256[],uint256[]) */
const TRANSFER_BATCH = '0x4a39dc06d4c0dbc64b70af90fd698a233a518aa5d07e595d983b8c0526c8f7fb';

function addressIn(topic: Hex): Hex | undefined {
  return topic.startsWith('0x000000000000000000000000') ? `0x${topic.slice(26)}` : undefined;
}

function wordsOf(data: Hex): bigint[] | undefined {
  if ((data.length - 2) % 64) return undefined;
  return Array.from({ length: (data.length - 2) / 64 }, (_, i) => BigInt(`0x${data.slice(2 + 64 * i, 66 + 64 * i)}`));
}

function arrayAt(words: readonly bigint[], offset: bigint | undefined): bigint[] | undefined {
  if (offset === undefined || offset < 64n || offset % 32n) return undefined;
  const start = Number(offset / 32n) + 1;
  const end = start + Number(words[start - 1]);
  return end <= words.length ? words.slice(start, end) : undefined;
}

type Moved = Pick<Transfer, 'standard' | 'amount' | 'tokenId'>;

function whatMoved([topic, , , fourth]: readonly Hex[], words: readonly bigint[]): Moved[] | undefined {
  const [first, second] = words as [bigint, bigint];
  if (topic === TRANSFER && fourth === undefined) {
    return words.length === 1 ? [{ standard: 'erc20', amount: first, tokenId: null }] : undefined;
  }
  if (fourth === undefined) return undefined;
  if (topic === TRANSFER)
    return words.length ? undefined : [{ standard: 'erc721', amount: 1n, tokenId: BigInt(fourth) }];
  if (topic === TRANSFER_SINGLE) {
    return words.length === 2 ? [{ standard: 'erc1155', amount: second, tokenId: first }] : undefined;
  }
  const [ids, amounts] = [arrayAt(words, first), arrayAt(words, second)];
  if (!ids || ids.length !== amounts?.length || words.length !== 4 + 2 * ids.length) return undefined;
  return ids.map((tokenId, i) => ({ standard: 'erc1155', amount: amounts[i] as bigint, tokenId }));
}

/** The transfers in a log; `undefined` if it has a transfer's first topic but not exactly a transfer's shape. */
export function transfersIn({ topics, data }: NodeLog): Transfer[] | undefined {
  const [topic, ...indexed] = topics;
  if (topic !== TRANSFER && topic !== TRANSFER_SINGLE && topic !== TRANSFER_BATCH) return [];
  // ERC-1155 names an operator first.
  const addresses = indexed.slice(0, topic === TRANSFER ? 2 : 3).map(addressIn);
  const [fromAddress, toAddress] = addresses.slice(-2);
  const words = wordsOf(data);
  if (!fromAddress || !toAddress || addresses.includes(undefined) || !words) return undefined;
  return whatMoved(topics, words)?.map((moved) => ({ ...moved, fromAddress, toAddress }));
}
