// Starts a local node with two pools, and trades on it until it is stopped.
import { setInterval } from 'node:timers/promises';
import { connect } from 'drizzle-evm/chain';
import { startAnvil } from '../../anvil.js';
import { deployExchange } from './exchange.js';

const ONE = 10n ** 18n;

const anvil = await startAnvil();
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => anvil.stop().then(() => process.exit()));

try {
  const exchange = await deployExchange(connect(anvil.url));
  const [ether, gold] = [await exchange.createPool('ETH/USD'), await exchange.createPool('GOLD/USD')];
  await ether.deposit(1_000n * ONE, 3_000_000n * ONE);
  await gold.deposit(500n * ONE, 1_000_000n * ONE);
  await exchange.reward(ether.address, 10n * ONE);
  console.log(`export RPC_URL=${anvil.url} CHAIN_ID=31337 FACTORY=${exchange.address}`);

  for await (const _ of setInterval(2000)) {
    const pool = Math.random() < 0.5 ? ether : gold;
    await pool.swap(Math.random() < 0.5 ? ONE : -ONE);
  }
} finally {
  await anvil.stop();
}
