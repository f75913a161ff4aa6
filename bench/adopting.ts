// How long traffic waits while text columns become bytea, beside the ALTER that one would write by hand.
import { setTimeout as sleep } from 'node:timers/promises';
import { address, evmChecks, hash } from 'drizzle-evm';
import { adoptSchema } from 'drizzle-evm/pg';
import { pgTable } from 'drizzle-orm/pg-core';
import { interleaved, timed } from './measure.js';
import { figures, heading, verdict } from './report.js';
import type { Scratch, Server } from './server.js';

const [PAYMENTS, WALLETS] = [1_000_000, 100_000];

const hex = (seed: string, size: number): string =>
  `'0x' || encode(substr(sha256(int8send(${seed})), 1, ${size}), 'hex')`;
const FILL = `
  create table wallets as select ${hex('n', 20)} as id from generate_series(0, ${WALLETS - 1}) n;
  create table payments as select n as id, ${hex(`n % ${WALLETS}`, 20)} as payer, ${hex(`n * 7 % ${WALLETS}`, 20)} as payee,
    ${hex('n', 32)} as tx, n::numeric as amount from generate_series(1, ${PAYMENTS}) n;
  alter table wallets add primary key (id);
  alter table payments add primary key (id), add unique (tx),
    add constraint payer foreign key (payer) references wallets, add constraint payee foreign key (payee) references wallets;
  create index on payments (payer); create index on payments (payee); analyze`;

const retype = (column: string): string => `alter ${column} type bytea using decode(substr(${column}, 3), 'hex')`;
const BY_HAND = `alter table payments drop constraint payer, drop constraint payee;
  alter table wallets ${retype('id')};
  alter table payments ${['payer', 'payee', 'tx'].map(retype)};
  alter table payments add foreign key (payer) references wallets, add foreign key (payee) references wallets`;

const schemaIn = (storage: 'text' | 'bytea'): object => ({
  wallets: pgTable('wallets', { id: address({ storage }) }, (t) => evmChecks(t)),
  payments: pgTable(
    'payments',
    { payer: address({ storage }), payee: address({ storage }), tx: hash({ storage }) },
    (t) => evmChecks(t),
  ),
});

/** The seconds of the slowest of a stream of writes, while `work` runs. */
async function longestWait({ pool }: Scratch, work: () => Promise<unknown>): Promise<number> {
  let [longest, isDone] = [0, false];
  const traffic = (async () => {
    for (; !isDone; await sleep(20))
      longest = Math.max(
        longest,
        await timed(() => pool.query('update payments set amount = amount + 1 where id = 1')),
      );
  })();
  await work();
  isDone = true;
  await traffic;
  return longest;
}

export async function benchAdopting(server: Server): Promise<void> {
  heading(`Converting ${PAYMENTS.toLocaleString('en-US')} payments and their wallets: the longest wait of a write`);
  const filled = (run: (scratch: Scratch) => Promise<number>) => (): Promise<number> =>
    server.withDatabase((scratch) => scratch.pool.query(FILL).then(() => run(scratch)));
  let forChecks = 0;
  const waits = await interleaved(3, {
    'ALTER by hand': filled((scratch) => longestWait(scratch, () => scratch.pool.query(BY_HAND))),
    'adopt, to bytea': filled(async (scratch) => {
      forChecks = Math.max(forChecks, await longestWait(scratch, () => adoptSchema(scratch.db, schemaIn('text'))));
      return longestWait(scratch, () => adoptSchema(scratch.db, schemaIn('bytea')));
    }),
  });
  figures({ ...waits, 'adopt, adding CHECKs to text, at most': forChecks }, 's');
  verdict('adopt, against ALTER by hand', waits['adopt, to bytea'] / waits['ALTER by hand'], { atMost: 2 });
}
