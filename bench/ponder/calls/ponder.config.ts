import { readFileSync } from 'node:fs';
import { createConfig } from 'ponder';
import { parseAbi } from 'viem';

// In a file, since 2,500 addresses are near the most that one environment variable may hold.
const { events, address, fromBlock, toBlock, pollInterval } = JSON.parse(readFileSync(process.env.JOB_FILE, 'utf8'));

export const abi = parseAbi(events);

export default createConfig({
  database: { kind: 'postgres', connectionString: process.env.DATABASE_URL },
  chains: { mainnet: { id: 1, rpc: process.env.RPC_URL, pollingInterval: pollInterval } },
  contracts: { Pinger: { chain: 'mainnet', abi, address, startBlock: fromBlock, endBlock: toBlock } },
});
