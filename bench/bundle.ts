import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { JOBS } from './bundle-jobs.js';
import { inProcess, interleaved } from './measure.js';
import { figures, heading, verdict } from './report.js';

async function minified(contents: string): Promise<Uint8Array> {
  const stdin = { contents, resolveDir: import.meta.dirname };
  const { outputFiles } = await build({ stdin, bundle: true, minify: true, format: 'esm', write: false });
  return outputFiles[0]?.contents ?? new Uint8Array();
}

const kilobytes = async (contents: string): Promise<number> => gzipSync(await minified(contents)).length / 1000;

export async function benchBundle(): Promise<void> {
  heading('A browser bundle with the checksum alone, and the time to import it in Node and use it once');
  const ours = await kilobytes("export { Address } from 'drizzle-evm/types'");
  figures({ 'drizzle-evm/types': ours, viem: await kilobytes("export { getAddress } from 'viem'") }, 'KB gzipped');
  const time = (specifier: string, path: string) => (): Promise<number> =>
    inProcess(new URL('import-time.mjs', import.meta.url), specifier, path);
  const cases = {
    'drizzle-evm/types': time('drizzle-evm/types', 'Address.cast'),
    viem: time('viem', 'getAddress'),
    ethers: time('ethers', 'getAddress'),
    'ox/Address': time('ox/Address', 'checksum'),
  };
  figures(await interleaved(7, cases), 'ms');
  verdict('bundle', ours, { atMost: 8 }, ' KB');

  for (const job of JOBS) {
    heading(`A browser bundle for ${job.name}`);
    const [withOurs, viem] = [(await minified(job.ours)).length / 1000, (await minified(job.viem)).length / 1000];
    figures({ 'drizzle-evm': withOurs, viem }, 'KB minified');
    verdict(`bundle for ${job.name}, against viem`, withOurs / viem, { atMost: 2 });
  }
}
