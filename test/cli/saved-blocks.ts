import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { toHex } from 'viem';

/** Saves each of the chain's blocks in the folder, as `index --files` reads them. */
export async function saveBlocks(chain, folder) {
  for (let number = await chain.head(); number >= 0; number--) {
    const save = (kind, json) => writeFileSync(join(folder, `${number}.${kind}.json`), JSON.stringify(json));
    save('block', await chain.request('eth_getBlockByNumber', [toHex(number), true]));
    save('receipts', await chain.request('eth_getBlockReceipts', [toHex(number)]));
  }
}

/** Every row of the chain tables as text, in order. With `versions`, a row that was written again differs. */
export async function chainTables({ rows }, { versions = false } = {}) {
  const dump = async (name) => [
    name,
    await rows(`select ${versions ? 'xmin::text, ' : ''}r::text from evm.${name} r order by r`),
  ];
  return Object.fromEntries(await Promise.all(['blocks', 'transactions', 'logs', 'token_transfers'].map(dump)));
}
