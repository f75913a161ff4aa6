import { randomBytes, randomInt } from 'node:crypto';
import type { Hex } from 'drizzle-evm';
import { mainnetTransfers } from './mainnet.mjs';

export interface Row {
  id: number;
  hash: Hex;
  token: Hex;
  from: Hex;
  to: Hex;
  amount: bigint;
}

/** By way of JSON, so that each string is flat, as one from a node or a file is. */
export function randomHex(count: number, size: number): Hex[] {
  return JSON.parse(JSON.stringify(Array.from({ length: count }, () => `0x${randomBytes(size).toString('hex')}`)));
}

/** Rows in which no address comes twice, so that no cache answers. Amounts have up to 32 digits. */
export function distinctRows(count: number): Row[] {
  const addresses = randomHex(3 * count, 20);
  return randomHex(count, 32).map((hash, id) => {
    const [token, from, to] = addresses.slice(3 * id, 3 * id + 3) as [Hex, Hex, Hex];
    return { id, hash, token, from, to, amount: BigInt(`0x${randomBytes(randomInt(4, 14)).toString('hex')}`) };
  });
}

/** As on mainnet, 60% of the addresses repeat one of the last few thousand, and the rest are new. */
export function repeatingRows(count: number): Row[] {
  const rows = distinctRows(count);
  for (const [at, row] of rows.entries()) {
    for (const key of ['token', 'from', 'to'] as const) {
      if (at && Math.random() < 0.6) row[key] = (rows[at - 1 - randomInt(Math.min(at, 1000))] as Row)[key];
    }
  }
  return rows;
}

/** Mainnet's ERC-20 transfers, in order and over again until there are `count`. */
export function mainnetRows(count?: number): Row[] | undefined {
  const logs = mainnetTransfers()?.flat();
  if (!logs) return undefined;
  const plain = Array.from({ length: count ?? logs.length }, (_, id) => {
    const { transactionHash: hash, address: token, topics, data } = logs[id % logs.length];
    return { id, hash, token, from: `0x${topics[1].slice(26)}`, to: `0x${topics[2].slice(26)}`, amount: data };
  });
  return JSON.parse(JSON.stringify(plain), (key, value) => (key === 'amount' ? BigInt(value) : value));
}
