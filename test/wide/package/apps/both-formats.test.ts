// An app that imports the package in one place and requires it in another, and so loads it twice.
import { expect, test } from 'vitest';
import { A, B, V } from '../../../support/values.js';
import { succeed } from '../packed.js';
import { app, tourInput } from './rig.js';

const PRELUDE = `
  import { createRequire } from 'node:module';
  const require = createRequire(import.meta.url);
  const both = async (name) => ({ esm: await import(name), cjs: require(name) });
  const input = JSON.parse(process.env.INPUT);`;

async function evaluate(code, input = {}) {
  const folder = await app({ 'main.mjs': PRELUDE + code });
  return JSON.parse(await succeed(folder, [process.execPath, 'main.mjs'], { INPUT: JSON.stringify(input) }));
}

test('both formats export the same names, and the very same error classes', { timeout: 300_000 }, async () => {
  const entries = await evaluate(`
    const entries = {};
    for (const path of Object.keys(require('drizzle-evm/package.json').exports)) {
      if (path.endsWith('.json')) continue;
      const { esm, cjs } = await both('drizzle-evm' + path.slice(1));
      const errors = Object.keys(esm).filter((name) => esm[name].prototype instanceof Error);
      const same = Object.fromEntries(errors.map((name) => [name, esm[name] === cjs[name]]));
      entries[path] = { esm: Object.keys(esm).sort(), cjs: Object.keys(cjs).sort(), same, twice: esm !== cjs };
    }
    console.log(JSON.stringify(entries));`);
  for (const { esm, cjs, twice } of Object.values(entries)) expect([cjs, twice]).toEqual([esm, true]);
  expect(Object.assign({}, ...Object.values(entries).map(({ same }) => same))).toMatchObject({
    EvmError: true,
    RevertError: true,
    RpcError: true,
  });
});

test.each([
  ['cjs', 'esm'],
  ['esm', 'cjs'],
])('tables, types and chains made in %s work with the functions of %s', { timeout: 300_000 }, async (maker, user) => {
  const report = await evaluate(
    `
    const names = ['', '/pg', '/chain', '/indexer', '/testing'].map((path) => 'drizzle-evm' + path);
    const load = async (format) => {
      const modules = await Promise.all([...names, 'drizzle-orm', 'drizzle-orm/node-postgres'].map(both));
      return Object.assign({}, ...modules.map((module) => module[format]));
    };
    const [maker, user] = [await load('${maker}'), await load('${user}')];
    const { payments, transfers } = '${maker}' === 'cjs' ? require('./tour.cjs') : await import('./tour.mjs');
    const db = user.withEvm(maker.withEvm(maker.drizzle(input.databaseUrl)));
    const chain = maker.connect(input.rpcUrl);

    await user.copyInto(db, payments, [user.castRow(payments, { payer: input.payer, amount: input.amount })]);
    const [row] = await db.select().from(payments).where(user.and(
      user.startsWith(payments.payer, '0x5a'),
      user.anyOf(payments.payer, [input.payer]),
      user.sql\`\${payments.payer} = \${input.payer}\`,
    ));
    await user.assertRoundTrip(db, payments);
    await user.sync({ db, chain, sources: [{ table: transfers, address: input.token }], fromBlock: 0n });
    const refusal = await (async () => db.insert(payments).values({ payer: input.mistyped, amount: 0n }))().catch((e) => e);
    console.log(JSON.stringify({
      row: user.toJsonRow(payments, row),
      sum: String((await db.select({ sum: user.sumOf(payments.amount) }).from(payments))[0].sum),
      checks: [maker, user].map(({ evmChecks }) => evmChecks(user.getTableColumns(payments)).length),
      samples: user.samples(maker.Address, { count: 20 }).length,
      indexed: (await db.select().from(transfers)).map(({ to }) => to),
      refusal: refusal instanceof user.EvmError && refusal.code,
    }));
    await db.$client.end();`,
    await tourInput(),
  );
  expect(report).toEqual({
    row: { payer: A, amount: String(V), signers: null },
    sum: String(V),
    checks: [3, 3],
    samples: 20,
    indexed: [B],
    refusal: 'invalid_checksum',
  });
});
