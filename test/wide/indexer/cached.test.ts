import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { clearResults } from '../../../src/indexer/index.js';
import { ALL, reading, SUPPLY, supplies } from '../../indexer/projections/reading.js';
import { totalsRig } from '../../indexer/projections/totals.js';
import { transferLog } from '../../support/made-up-chain.js';
import { A } from '../../support/values.js';

/** `run` applies a version whose handler calls `ask`, and gives what that returned for each event. */
async function rig(options) {
  const t = await totalsRig(options);
  let version = 0;
  const run = async (ask, { isNew = true, ...definition } = {}, more = {}) => {
    const seen = [];
    const on = { live: async (context) => void seen.push(await ask(context)) };
    await t.run({ version: isNew ? ++version : version, apply: undefined, on, ...definition }, more);
    return seen;
  };
  return { ...t, run };
}

function counter() {
  let count = 0;
  return () => ++count;
}

describe('cached', () => {
  test('a key is fetched once, through a reorg and a rebuild, until it is cleared', async () => {
    const [t, fetch] = [await rig(), counter()];
    const ask = ({ cached, row }) => cached('meta', row.value === 100n ? A : A.toLowerCase(), fetch);
    expect(await t.run(ask)).toEqual([1, 1, 1]);
    t.chain.reorg([[transferLog(7)], [], []], 2);
    expect([await t.run(ask, { isNew: false }), await t.run(ask)]).toEqual([[1], [1, 1, 1]]);
    const cleared = [{ name: 'other' }, { chainId: 2 }, { address: A, name: 'meta' }];
    expect(await Promise.all(cleared.map((filter) => clearResults(t.db, filter)))).toEqual([0, 0, 1]);
    expect(await t.run(ask)).toEqual([2, 2, 2]);
  });

  test('apply has it too, and names and keys of other types differ', async () => {
    const [t, fetch] = [await totalsRig({ logs: { 5: [transferLog(1)] } }), counter()];
    const seen = [];
    const keys = [
      ['a', 1],
      ['a', '1'],
      ['a', 1n],
      ['b', 1],
      ['a', [1]],
      ['a', { id: 1 }],
      ['a', 1],
    ];
    await t.run({
      async apply({ cached }) {
        for (const [name, key] of keys) seen.push(await cached(name, key, fetch));
      },
    });
    expect(seen).toEqual([1, 2, 3, 4, 5, 6, 1]);
  });

  test('a value comes back as it was, and as a copy', async () => {
    const t = await rig();
    const value = () => ({
      text: 'a\0\ud800',
      list: [1.5, -0, Number.NaN, undefined, null, ['bigint', '1']],
      big: 2n ** 200n,
      at: new Date(5),
      bytes: [Uint8Array.of(1), Buffer.of(2)],
      ...JSON.parse('{ "__proto__": 1 }'),
    });
    async function ask({ cached }) {
      (await cached('meta', 1, value)).list.pop();
      return [await cached('meta', 1, value), await cached('nothing', 1, () => undefined)];
    }
    const expected = Array(3).fill([value(), undefined]);
    expect([await t.run(ask), await t.run(ask)]).toStrictEqual([expected, expected]);
  });

  test('a throw goes to the handler, and is not stored', async () => {
    const [t, fetch] = [await rig(), counter()];
    const flaky = () => (fetch() === 1 ? Promise.reject(new Error('down')) : 'up');
    const ask = ({ cached }) => cached('meta', 1, flaky).catch(({ message }) => message);
    expect([await t.run(ask), await t.run(ask)]).toEqual([
      ['down', 'up', 'up'],
      ['up', 'up', 'up'],
    ]);
  });

  test('what a failed batch has fetched is kept', async () => {
    const [t, fetch] = [await rig(), counter()];
    const ask = ({ cached, row }) => cached('meta', row.value, fetch);
    await expect(t.run(async (context) => (await ask(context)) === 2 && undefined.x)).rejects.toThrow(/block 20/);
    expect(await t.run(ask)).toEqual([1, 2, 3]);
  });

  const cycle = [];
  cycle.push(cycle);
  test.each([
    [
      ['meta', 1, () => new Response('')],
      /cached meta: expected plain data, bigints, dates or bytes, got an instance of/,
    ],
    [['meta', 1, () => cycle], /no cycle/],
    [['meta', () => 1], /cached: expected a key after the name, got a function/],
    [['meta', undefined, () => 1], /expected a key/],
    [['meta', 1, Promise.resolve()], /expected a function last/],
    [['', 1, () => 1], /expected a name/],
  ])('a mistake ends the run, past any catch: %#', async (args, cause) => {
    await expect((await rig()).run(({ cached }) => cached(...args).catch(() => null))).rejects.toThrow(cause);
  });

  test('in prefetch, `concurrency` fetches are under way at once', async () => {
    const t = await rig({ logs: { 5: Array.from({ length: 12 }, (_, at) => transferLog(at)) } });
    const under = { way: 0, most: 0, all: 0 };
    async function fetch() {
      Object.assign(under, { most: Math.max(under.most, ++under.way), all: under.all + 1 });
      await sleep(2);
      under.way--;
    }
    const ask = ({ cached, row }) => cached('meta', row.value, fetch);
    await t.run(ask, { prefetch: { live: ask } }, { concurrency: 3 });
    expect(under).toEqual({ way: 0, most: 3, all: 12 });
  });

  test('in prefetch, a fetch may itself call it', async () => {
    const t = await rig({ logs: { 5: [transferLog(1)] } });
    const ask = ({ cached }) => cached('outer', 1, () => cached('inner', 1, () => 'deep'));
    expect(await t.run(ask, { prefetch: { live: ask } }, { concurrency: 1 })).toEqual(['deep']);
  });
});

test("prefetch's reads go out together, and the handlers ask for nothing more", async () => {
  const first = {};
  // The first call is answered only once the second has come.
  const t = await reading((_, count) =>
    count === 1 ? new Promise((resolve) => Object.assign(first, { resolve })) : first.resolve(),
  );
  const supply = ({ read, row }) => read(row, SUPPLY);
  const handler = async (context) =>
    context.store.set(supplies, { block: Number(context.row.blockNumber), supply: String(await supply(context)) });
  const code = { apply: undefined, on: { live: handler }, prefetch: { live: supply } };
  await t.project({ chain: t.node(), projections: [t.define({ into: [supplies], ...code })] });
  expect([await t.stored(), t.calls.length]).toEqual([ALL, 4]);
});
