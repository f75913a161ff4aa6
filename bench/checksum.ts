import { Address, type Hex } from 'drizzle-evm/types';
import * as ethers from 'ethers';
import * as ox from 'ox';
import * as viem from 'viem';
import { interleaved } from './measure.js';
import { figures, heading, headline, verdict } from './report.js';
import { mainnetRows, randomHex } from './rows.js';

const OURS = 'drizzle-evm Address.cast';
const CHECKSUMS: Record<string, (address: Hex) => string> = {
  [OURS]: Address.cast,
  'viem getAddress': viem.getAddress,
  'ethers getAddress': ethers.getAddress,
  'ox Address.checksum': ox.Address.checksum,
};

function microseconds(checksum: (address: Hex) => string, addresses: readonly Hex[]): number {
  let sum = 0;
  const start = performance.now();
  // Reading a character makes a string that was built in pieces pay for joining them.
  for (const address of addresses) sum += checksum(address).charCodeAt(41);
  const elapsed = performance.now() - start;
  if (sum === 0) throw new Error('no checksum was made');
  return (1000 * elapsed) / addresses.length;
}

async function compare(addresses: () => Hex[]): Promise<number> {
  const run = (checksum: (address: Hex) => string) => (): number => {
    // Warms the code, and pushes the last round out of the peers' caches.
    microseconds(checksum, randomHex(40_000, 20));
    const timedAddresses = addresses();
    globalThis.gc?.();
    return microseconds(checksum, timedAddresses);
  };
  const times = await interleaved(
    7,
    Object.fromEntries(Object.entries(CHECKSUMS).map(([name, it]) => [name, run(it)])),
  );
  figures(times, 'µs');
  const { [OURS]: ours, ...peers } = times;
  return Math.min(...Object.values(peers)) / (ours as number);
}

/** Most of ox's time above goes to evicting from its full cache, which a short-lived process never meets. */
async function compareBeforeCacheFills(): Promise<void> {
  const run = (checksum: (address: Hex) => string) => (): number => {
    ox.Caches.clear();
    return microseconds(checksum, randomHex(5000, 20));
  };
  const times = await interleaved(15, { [OURS]: run(Address.cast), 'ox Address.checksum': run(ox.Address.checksum) });
  figures(times, 'µs');
  verdict('against ox', times['ox Address.checksum'] / times[OURS]);
}

export async function benchChecksum(): Promise<void> {
  for (const address of randomHex(1000, 20)) {
    if (new Set(Object.values(CHECKSUMS).map((it) => it(address))).size > 1)
      throw new Error(`no agreement on ${address}`);
  }
  heading('Checksum of 50,000 new lower-case addresses');
  headline('Checksum, against the fastest library', await compare(() => randomHex(50_000, 20)), 20);
  heading("The same for 5,000 addresses, while ox's cache still has room");
  await compareBeforeCacheFills();

  const mainnet = (): Hex[] | undefined => mainnetRows()?.flatMap(({ token, from, to }) => [token, from, to]);
  const all = mainnet();
  if (!all) return heading('Checksum of mainnet addresses: skipped, because CHAIN_DATA is not set');
  heading(`Checksum of the ${all.length} addresses in mainnet's ERC-20 transfers (${new Set(all).size} distinct)`);
  verdict('against the fastest library', await compare(() => mainnet() ?? []));
}
