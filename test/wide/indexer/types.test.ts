import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run, testFolder } from '../../support/processes.js';

const program = `
import { connect } from 'drizzle-evm/chain';
import { blockTable, eventTable, projection, replay, type Source, sync } from 'drizzle-evm/indexer';
import { copyInto } from 'drizzle-evm/pg';
import { blocks, tokenTransfers, transactions } from 'drizzle-evm/schema';
import { drizzle } from 'drizzle-orm/node-postgres';
import { expectTypeOf } from 'vitest';

type Hex = \`0x\${string}\`;
const db = drizzle('');

const transfers = eventTable('transfers', 'event Transfer(address indexed from, address indexed to, uint256 value)');
expectTypeOf(await db.select().from(transfers)).toEqualTypeOf<{
  chainId: bigint; blockNumber: bigint; transactionIndex: bigint; logIndex: bigint; occurrence: bigint;
  blockHash: Hex; blockTimestamp: Date; transactionHash: Hex; address: Hex; from: Hex; to: Hex; value: bigint;
}[]>();

const odd = eventTable('odd', 'Odd(uint8, bool blockNumber, int8 arg0, string indexed name, (address who, string[] tags) meta, uint8[][] grid)');
type Odd = typeof odd.$inferSelect;
expectTypeOf<Pick<Odd, 'arg0_' | 'argBlockNumber' | 'blockNumber' | 'name' | 'meta' | 'grid' | 'rawData'>>().toEqualTypeOf<{
  arg0_: bigint; argBlockNumber: boolean; blockNumber: bigint; name: Hex;
  meta: { who: Hex; tags: string[] }; grid: bigint[][]; rawData: Hex | null;
}>();

const fromAbi = eventTable('ping', { type: 'event', name: 'Ping', inputs: [{ name: 'at', type: 'uint40', indexed: false }] });
expectTypeOf<(typeof fromAbi.$inferSelect)['at']>().toEqualTypeOf<bigint>();

const chain = connect('');
await sync({ db, chain, sources: [{ table: transfers, args: { from: ['0x', 1n] } }, { table: odd, args: { name: 'a' } }] });
// @ts-expect-error: value is not indexed
await sync({ db, chain, sources: [{ table: transfers, args: { value: 1n } }] });
// @ts-expect-error: no event table
await sync({ db, chain, sources: [{ table: blocks }] });

const pools = eventTable('pools', 'event Made(address pool, uint24 fee)');
const progress = await sync({
  db,
  chain,
  sources: [{ table: transfers, address: pools.pool, fromBlock: 'latest' }, { table: pools }],
  confirmations: 'finalized',
  async onChange({ tx, chainId, added, removed, reset }) {
    expectTypeOf(added(transfers)).toEqualTypeOf<(typeof transfers.$inferSelect)[]>();
    expectTypeOf(removed(pools)).toEqualTypeOf<(typeof pools.$inferSelect)[]>();
    expectTypeOf([chainId, reset(pools)] as const).toEqualTypeOf<readonly [bigint, boolean]>();
    expectTypeOf(await tx.select({ fee: pools.fee }).from(pools)).toEqualTypeOf<{ fee: bigint }[]>();
    // @ts-expect-error: no source has this table
    added(odd);
  },
});
expectTypeOf(progress.ahead).toEqualTypeOf<number>();
// @ts-expect-error: no address column
await sync({ db, chain, sources: [{ table: transfers, address: pools.fee }] });
// @ts-expect-error: no such tag
await sync({ db, chain, sources: [{ table: transfers }], confirmations: 'final' });

const hours = blockTable('hours');
expectTypeOf(await db.select().from(hours)).toEqualTypeOf<{ chainId: bigint; blockNumber: bigint; blockHash: Hex; blockTimestamp: Date }[]>();
const gas = eventTable('gas', 'event Ping()', { transaction: ['nonce', 'gasUsed', 'effectiveGasPrice'] });
expectTypeOf<Pick<typeof gas.$inferSelect, 'transactionNonce' | 'transactionGasUsed' | 'transactionEffectiveGasPrice'>>().toEqualTypeOf<{
  transactionNonce: bigint | null; transactionGasUsed: bigint; transactionEffectiveGasPrice: bigint | null;
}>();
const hourly = projection({
  name: 'hourly', version: 1, from: { transfers, hours }, into: [blocks],
  on: {
    transfers() {},
    async hours({ row, read }) {
      expectTypeOf(row).toEqualTypeOf<typeof hours.$inferSelect>();
      expectTypeOf(await read(row, 'function totalSupply() returns (uint256)', { address: '0x' })).toEqualTypeOf<bigint>();
    },
  },
});
await replay(db, hourly, [{ source: 'hours', row: {} }]);
const mixed = [{ table: transfers, args: { to: pools.pool } }, { table: pools }, { table: hours, every: { seconds: 3600 } }];
await sync({ db, chain, sources: mixed satisfies Source[], projections: [hourly] });
await sync({
  db,
  chain,
  sources: [{ table: transfers, args: { to: pools.pool }, toBlock: 5n }, { table: pools }, { table: hours, every: { blocks: 5n } }],
  onChange: ({ added }) => expectTypeOf(added(hours)).toEqualTypeOf<(typeof hours.$inferSelect)[]>(),
});
// @ts-expect-error: value is not indexed, whatever other sources there are
await sync({ db, chain, sources: [{ table: transfers, args: { value: 1n } }, { table: hours, every: { blocks: 5 } }] });
// @ts-expect-error: no address column
await sync({ db, chain, sources: [{ table: transfers, args: { to: pools.fee } }, { table: pools }] });
// @ts-expect-error: an event table has no every
await sync({ db, chain, sources: [{ table: transfers, every: { blocks: 5 } }] });
// @ts-expect-error: one or the other
await sync({ db, chain, sources: [{ table: hours, every: { blocks: 5, seconds: 5 } }] });

expectTypeOf<(typeof transactions.$inferSelect)['toAddress']>().toEqualTypeOf<Hex | null>();
expectTypeOf<(typeof tokenTransfers.$inferSelect)['standard']>().toEqualTypeOf<'erc20' | 'erc721' | 'erc1155'>();

const block = { chainId: 1n, number: 1n, hash: '0x', parentHash: '0x', miner: '0x', timestamp: new Date() } as const;
expectTypeOf(await db.transaction((tx) => copyInto(tx, blocks, [block]))).toEqualTypeOf<number>();
// @ts-expect-error: a column is missing
await copyInto(db, blocks, [{ chainId: 1n }]);
// @ts-expect-error: a value of the wrong type
await copyInto(db, blocks, [{ ...block, number: '1' }]);
`;

test('the rows of event tables and chain tables are inferred, and type sync and copyInto', async () => {
  const file = join(await testFolder({ inCheckout: true }), 'program.ts');
  writeFileSync(file, program);
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--target', 'es2022'];
  const { status, stdout } = await run(process.execPath, ['node_modules/typescript/bin/tsc', ...flags, file]);
  expect(status, stdout).toBe(0);
});
