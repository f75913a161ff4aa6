import { Address, type Hex } from 'drizzle-evm/types';
import * as ethers from 'ethers';
import * as ox from 'ox';
import * as viem from 'viem';
import { digitsToHex, eip55, writeDigits } from '../src/types/checksum.js';
import { batchChecksummer } from '../src/types/checksum-batch.js';
import { interleaved } from './measure.js';
import { figures, heading, headline, verdict } from './report.js';
import { mainnetRows, randomHex } from './rows.js';

const OURS = 'drizzle-evm Address.cast';
const BULK = 'drizzle-evm in bulk';
const CHECKSUMS: Record<string, (address: Hex) => string> = {
  [OURS]: Address.cast,
  'viem getAddress': viem.getAddress,
  'ethers getAddress': ethers.getAddress,
  'ox Address.checksum': ox.Address.checksum,
};

function microseconds<Input>(checksum: (address: Input) => string, addresses: readonly Input[]): number {
  let sum = 0;
  const start = performance.now();
  // Reading a character makes a string that was built in pieces pay for joining them.
  for (const address of addresses) sum += checksum(address).charCodeAt(41);
  const elapsed = performance.now() - start;
  if (sum === 0) throw new Error('no checksum was made');
  return (1000 * elapsed) / addresses.length;
}

/** Text to text like the peers, by the two halves that copyInto and streamRows use. */
function checksumBatch(addresses: readonly Hex[]): Hex[] {
  const batch = batchChecksummer();
  if (!batch.decode?.(addresses, 20, true)) throw new Error('this runtime has no WebAssembly SIMD');
  return batch.spell(addresses.length, 'checksum');
}

function microsecondsInBatches(addresses: readonly Hex[]): number {
  const { capacity } = batchChecksummer();
  let sum = 0;
  const start = performance.now();
  for (let at = 0; at < addresses.length; at += capacity) {
    for (const address of checksumBatch(addresses.slice(at, at + capacity))) sum += address.charCodeAt(41);
  }
  const elapsed = performance.now() - start;
  if (sum === 0) throw new Error('no checksum was made');
  return (1000 * elapsed) / addresses.length;
}

/** How many times as fast as the fastest peer: one at a time, and in bulk. */
async function compare(addresses: () => Hex[]): Promise<{ single: number; bulk: number }> {
  const run = (time: (addresses: Hex[]) => number) => (): number => {
    // Warms the code, and pushes the last round out of the peers' caches.
    time(randomHex(40_000, 20));
    const timedAddresses = addresses();
    globalThis.gc?.();
    return time(timedAddresses);
  };
  const singly = Object.entries(CHECKSUMS).map(([name, it]) => [name, run((all) => microseconds(it, all))] as const);
  const times = await interleaved<string>(7, { [BULK]: run(microsecondsInBatches), ...Object.fromEntries(singly) });
  figures(times, 'µs');
  const { [OURS]: ours, [BULK]: bulk, ...peers } = times;
  const fastest = Math.min(...Object.values(peers));
  return { single: fastest / (ours as number), bulk: fastest / (bulk as number) };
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

function uncachedChecksum(bytes: Uint8Array): Hex {
  const sum = eip55();
  writeDigits(sum.digits, bytes, 0);
  sum.run();
  return digitsToHex(sum.digits);
}

/** One pass over stored addresses, with a cache that starts full of others. */
async function compareCache(addresses: readonly Hex[]): Promise<void> {
  const stored = addresses.map((address) => viem.hexToBytes(address));
  const others = randomHex(40_000, 20).map((address) => viem.hexToBytes(address));
  const run = (checksum: (bytes: Uint8Array) => string) => (): number => {
    microseconds(checksum, others);
    globalThis.gc?.();
    return microseconds(checksum, stored);
  };
  const times = await interleaved(15, {
    'with the cache': run(Address.load),
    'without it': run(uncachedChecksum),
  });
  figures(times, 'µs');
  verdict('against no cache', times['without it'] / times['with the cache']);
}

export async function benchChecksum(): Promise<void> {
  for (const address of randomHex(1000, 20)) {
    if (new Set([...Object.values(CHECKSUMS).map((it) => it(address)), ...checksumBatch([address])]).size > 1)
      throw new Error(`no agreement on ${address}`);
  }
  heading('Checksum of 50,000 new lower-case addresses');
  const fresh = await compare(() => randomHex(50_000, 20));
  headline('Checksum, against the fastest library', fresh.single, 20);
  headline('Checksum in bulk, against the fastest library', fresh.bulk, 35);
  heading("The same for 5,000 addresses, while ox's cache still has room");
  await compareBeforeCacheFills();

  const mainnet = (): Hex[] | undefined => mainnetRows()?.flatMap(({ token, from, to }) => [token, from, to]);
  const all = mainnet();
  if (!all) return heading('Checksum of mainnet addresses: skipped, because CHAIN_DATA is not set');
  heading(`Checksum of the ${all.length} addresses in mainnet's ERC-20 transfers (${new Set(all).size} distinct)`);
  const real = await compare(() => mainnet() ?? []);
  verdict('against the fastest library', real.single);
  verdict('in bulk, against the fastest library', real.bulk);
  heading('The same addresses from their bytes, as when rows are read');
  await compareCache(all);
  heading('The same, 50 times over');
  await compareCache(Array.from({ length: 50 }, () => all).flat());
}
