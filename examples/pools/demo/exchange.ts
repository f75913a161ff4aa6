// Deploys Exchange.sol on a local node.
import type { Chain } from 'drizzle-evm/chain';
import { DEV_KEY } from '../../anvil.js';
import { compile } from '../../compile.js';

const FACTORY_ABI = [
  'function create(string name)',
  'function reward(address to, uint256 amount)',
  'event PoolCreated(address indexed pool)',
] as const;
const POOL_ABI = [
  'function deposit(int256 baseIn, int256 firstQuote)',
  'function withdraw(int256 shares)',
  'function swap(int256 baseIn)',
] as const;
const signer = { key: DEV_KEY };

export async function deployExchange(chain: Chain) {
  const { bytecode } = compile(new URL('Exchange.sol', import.meta.url), 'Factory');
  const factory = await chain.deploy({ abi: FACTORY_ABI, bytecode, ...signer });

  async function createPool(name: string) {
    const [created] = (await factory.waitForReceipt(await factory.send('create', [name], signer))).events;
    if (!created) throw new Error('The factory announced no pool');
    const pool = chain.contract({ abi: POOL_ABI, address: created.args.pool });
    return {
      address: pool.address,
      deposit: async (base: bigint, quote = 0n) =>
        pool.waitForReceipt(await pool.send('deposit', [base, quote], signer)),
      withdraw: async (shares: bigint) => pool.waitForReceipt(await pool.send('withdraw', [shares], signer)),
      swap: async (base: bigint) => pool.waitForReceipt(await pool.send('swap', [base], signer)),
    };
  }
  const reward = async (to: string, amount: bigint) =>
    factory.waitForReceipt(await factory.send('reward', [to, amount], signer));
  return { address: factory.address, createPool, reward };
}
