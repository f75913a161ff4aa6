// Compares the tables with the chain.
import { figuresOf } from '../../support/made-up-blocks.js';
import { bookedBalances, summedBalances } from './balances.js';

const textOf = ({ place, origin, args }) => `${place} ${origin} ${args.join(' ')}`;
const placesOf = (texts) => texts.map((text) => text.split(' ')[0]).join(', ');

/**
 * What is wrong with a table up to block `last`. It must have every log that a run claimed to have stored, in blocks
 * that no reorg has replaced since; and each once; and only logs that the chain has for a filter that fed it.
 */
export async function problemsOf(world, tables, table, last) {
  const stored = (await tables.rows(table)).filter(({ block }) => block <= last).map(textOf);
  const textsOf = (...query) =>
    world
      .rowsOf(...query)
      .filter(({ fits }) => fits)
      .map(textOf);
  const allowed = new Set(table.fed.flatMap(({ filter, fromBlock }) => textsOf(filter, fromBlock)));
  const held = new Set(stored);
  const found = {
    'stored twice': stored.filter((text, i) => stored.indexOf(text) !== i),
    'not on the chain, or of no filter': stored.filter((text) => !allowed.has(text)),
  };
  for (const { filter, fromBlock, to, reorgs } of table.claims) {
    const owed = textsOf(filter, fromBlock, Math.min(to, last, ...world.forks.slice(reorgs)));
    found[`missing for ${filter}, claimed from ${fromBlock} to ${to}`] = owed.filter((text) => !held.has(text));
  }
  return Object.entries(found)
    .filter(([, texts]) => texts.length)
    .map(([what, texts]) => `${table.place}: ${what}: ${placesOf(texts)}`);
}

/** The rows up to block `last` that lack their transaction's nonce, or have another. */
export async function wrongNonces(tables, { place }, last) {
  const rows = await tables.transact(`select block_number::int block, '0x' || encode(transaction_hash, 'hex') hash,
    transaction_nonce::text nonce from ${place}`);
  return rows
    .filter(({ block, hash, nonce }) => block <= last && nonce !== String(figuresOf(hash).nonce))
    .map(({ block, nonce }) => `${place}: the nonce in block ${block} is ${nonce}`);
}

/** The tables whose balances are not the sum of the transfers that `transfersOf` gives. */
async function wrongBalances(tables, among, transfersOf) {
  const wrong = [];
  for (const table of among.filter(({ kind }) => kind === 'transfers')) {
    const booked = await bookedBalances(tables.database, table.place);
    const summed = summedBalances(await transfersOf(table));
    if (String(booked) !== String(summed)) wrong.push({ place: table.place, booked, summed });
  }
  return wrong;
}

/** Against the rows that the tables hold. */
export const unbalanced = (tables, among) =>
  wrongBalances(tables, among, async (table) => (await tables.rows(table)).map(({ args }) => args));

/** Against the chain, once every filter of every table has run to the head. */
export const finallyUnbalanced = (world, tables) =>
  wrongBalances(
    tables,
    tables.all.filter(({ fed }) => fed.length),
    ({ fed }) => {
      const rows = fed.flatMap(({ filter, fromBlock }) => world.rowsOf(filter, fromBlock)).filter(({ fits }) => fits);
      return new Map(rows.map(({ place, args }) => [place, args])).values();
    },
  );

/** By then, the misfits that no table has set aside. */
export async function lostMisfits(world, tables) {
  const kept = await tables.database.rows(`select concat_ws('/', block_number, transaction_index, log_index) place,
    '0x' || encode(transaction_hash, 'hex') transaction from evm.undecoded_logs`);
  return tables.transfers
    .flatMap(({ fed }) => fed.flatMap(({ filter, fromBlock }) => world.rowsOf(filter, fromBlock)))
    .filter(
      (row) => !row.fits && !kept.some((each) => each.place === row.place && each.transaction === row.transaction),
    )
    .map(({ place }) => place);
}
