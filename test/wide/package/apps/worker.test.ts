import { expect, test } from 'vitest';
import { freePort } from '../../../support/ports.js';
import { node22, toolFolder } from '../../../support/tools.js';
import { app, REPORT, serve, tourInput } from './rig.js';

test('a Cloudflare Worker stores a row, migrates and syncs, with the WebAssembly checksum', {
  timeout: 300_000,
}, async () => {
  const folder = await app({
    'wrangler.json': JSON.stringify({
      name: 'tour',
      main: 'worker.mjs',
      compatibility_date: '2026-01-01',
      compatibility_flags: ['nodejs_compat'],
    }),
    'worker.mjs': `
      import { tour } from './tour.mjs';
      export default {
        fetch: async (request) => Response.json(request.method === 'POST' && (await tour(await request.json()))),
      };`,
  });
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const flags = ['--local', '--ip', '127.0.0.1', '--port', port, '--inspector-port', await freePort()].map(String);
  // Left alone, wrangler asks Cloudflare for a sample of `request.cf`.
  const env = { CLOUDFLARE_CF_FETCH_ENABLED: 'false', XDG_CONFIG_HOME: folder };
  const output = await serve(
    folder,
    [node22(), `${toolFolder('wrangler')}/bin/wrangler.js`, 'dev', ...flags],
    url,
    env,
  );

  const response = await fetch(url, { method: 'POST', body: JSON.stringify(await tourInput()) });
  const text = await response.text();
  expect(response.status, text + output.stderr).toBe(200);
  expect(JSON.parse(text)).toEqual(REPORT);
});
