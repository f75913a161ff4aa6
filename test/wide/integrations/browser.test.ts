import { once } from 'node:events';
import { createServer } from 'node:http';
import { build } from 'esbuild';
import { describe, expect, onTestFinished, test } from 'vitest';
import { suiteBrowser } from '../../support/browser.js';
import { ROOT } from '../../support/processes.js';
import { A, H, MISTYPED, V } from '../../support/values.js';

const bundle = (options) =>
  build({
    absWorkingDir: ROOT,
    bundle: true,
    minify: true,
    platform: 'browser',
    write: false,
    metafile: true,
    ...options,
  });
const EXAMPLE = { entryPoints: ['examples/integrations/browser.ts'] };

test('a bundle of the types holds only them and @noble/hashes', async () => {
  const inputs = Object.keys((await bundle(EXAMPLE)).metafile.inputs);
  expect(inputs.filter((path) => !/^dist\/types\/|@noble\/hashes\//.test(path))).toEqual(EXAMPLE.entryPoints);
});

const newPage = suiteBrowser();

describe.each([
  { policy: "script-src 'self' 'wasm-unsafe-eval'", wasm: true },
  { policy: "script-src 'self'", wasm: false },
])('in Chromium, under $policy', ({ policy, wasm }) => {
  async function open(context, options) {
    const page = await newPage(context);
    const script = (await bundle(options)).outputFiles[0].text;
    const server = createServer(({ url }, response) => {
      const type = url === '/main.js' ? 'text/javascript' : 'text/html';
      response.writeHead(200, { 'content-type': `${type}; charset=utf-8`, 'content-security-policy': policy });
      response.end(url === '/main.js' ? script : '<!doctype html><body><script src="/main.js"></script>');
    }).listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => {
      server.close().closeAllConnections();
    });
    await page.goto(`http://127.0.0.1:${server.address().port}/`);
    return page;
  }

  test("the example's field checksums an address, and flags a mistyped one", async (context) => {
    const page = await open(context, EXAMPLE);
    await page.fill('input', A.toLowerCase());
    expect(await page.textContent('output')).toBe(A);
    await page.fill('input', MISTYPED);
    expect(await page.textContent('output')).toMatch('fails its EIP-55 checksum');
    expect(await page.locator('input:invalid').count()).toBe(1);
  });

  test(`every type round-trips with no Buffer, and ${wasm ? 'with' : 'without'} WebAssembly`, async (context) => {
    const values = {
      address: A,
      bytes32: H,
      bytes: `0x${'0a5cff'.repeat(50)}`,
      uint256: String(V),
      bool: true,
      string: 'é',
    };
    // Run by the page's own script: what a debugger evaluates is exempt from the policy.
    const contents = `
      import { attempt, solidityType } from 'drizzle-evm/types';
      const values = Object.entries(${JSON.stringify(values)}).map(([name, value]) => {
        const type = solidityType(name);
        return [name, type.toJson(type.load(type.dump(type.cast(value))))];
      });
      const wasm = attempt(() => new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0))).ok;
      document.title = JSON.stringify({ values: Object.fromEntries(values), wasm, buffer: typeof Buffer });`;
    const page = await open(context, { stdin: { contents, resolveDir: ROOT } });
    expect(JSON.parse(await page.title())).toEqual({ values, wasm, buffer: 'undefined' });
  });
});
