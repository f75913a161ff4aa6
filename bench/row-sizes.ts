// What a row of each chain table and of an event table takes on disk, for docs/performance.md.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { eventTable } from 'drizzle-evm/indexer';
import { createTables } from '../test/support/create-tables.js';
import { figures, heading } from './report.js';
import type { Server } from './server.js';

const transfers = eventTable('transfers', 'event Transfer(address indexed from, address indexed to, uint256 value)');

export async function benchRowSizes(server: Server): Promise<void> {
  const { CHAIN_DATA } = process.env;
  heading(`Mainnet's rows on disk${CHAIN_DATA ? '' : ': skipped, because CHAIN_DATA is not set'}`);
  if (!CHAIN_DATA) return;
  await server.withDatabase(async ({ url, db, pool }) => {
    const command = join(import.meta.dirname, '../dist/cli/main.js');
    execFileSync(process.execPath, [command, 'index', '--files', join(CHAIN_DATA, 'mainnet'), '--db', url]);
    await createTables(db, { transfers });
    await pool.query(`insert into transfers
      select chain_id, block_number, transaction_index, log_index, occurrence, b.hash, b.timestamp, transaction_hash,
        token, from_address, to_address, amount
      from evm.token_transfers join evm.blocks b using (chain_id)
      where b.number = block_number and standard = 'erc20' order by 2, 4`);
    const measure = async (table: string, label: string): Promise<void> => {
      const query = `select pg_table_size('${table}') / count(*) heap, pg_indexes_size('${table}') / count(*) indexes from ${table}`;
      const { heap, indexes } = (await pool.query(query)).rows[0];
      figures({ [`${label}: table`]: Number(heap), [`${label}: indexes`]: Number(indexes) }, 'bytes a row');
    };
    for (const table of ['evm.transactions', 'evm.logs', 'evm.token_transfers']) await measure(table, table);
    await measure('transfers', 'an ERC-20 event table');
    // One block holds over half of the sample's logs, all of one NFT mint, so it is also measured without.
    await pool.query(`create table usual (like evm.logs including all);
      insert into usual select * from evm.logs where block_number <> 15537394 order by block_number, log_index`);
    await measure('usual', 'evm.logs without block 15537394');
  });
}
