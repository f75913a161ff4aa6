import { createConfig } from 'ponder';
import { parseAbi } from 'viem';

export default createConfig({
  database: { kind: 'postgres', connectionString: process.env.DATABASE_URL },
  chains: { mainnet: { id: 1, rpc: process.env.RPC_URL } },
  contracts: {
    Token: {
      chain: 'mainnet',
      abi: parseAbi([
        'event Transfer(address indexed from, address indexed to, uint256 value)',
        'event Approval(address indexed owner, address indexed spender, uint256 value)',
      ]),
      startBlock: 1,
      endBlock: Number(process.env.LAST_BLOCK),
    },
  },
});
