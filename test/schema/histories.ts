// Made-up chain tables with the histories that are hard to read, and a way to count the pages that a query reads.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';

const addressSql = (seed) => `substr(sha256((${seed})::text::bytea), 1, 20)`;
const addressOf = (seed) => `0x${createHash('sha256').update(seed).digest('hex').slice(0, 40)}`;

/** Each stands in every address column. */
export const SUBJECTS = {
  /** A tenth of the rows, all in the first third of the table. */
  quiet: addressOf('quiet'),
  /** A twentieth of the rows, all the way through. */
  busy: addressOf('busy'),
  /** One row in 2,000: too few for the planner's statistics to know it. */
  middling: addressOf('middling'),
};

/** The second chain's block numbers are all above the first's. */
export const CHAINS = [1n, 42161n];

export const HISTORIES = [
  ...['from_address', 'to_address', 'token'].map((column) => ({ table: 'token_transfers', column })),
  ...['from_address', 'to_address'].map((column) => ({ table: 'transactions', column })),
  { table: 'logs', column: 'address' },
];

/** Fills a table: 150 rows to a block, and the chains' blocks by turns. */
export function fillSql(table, { rows, chains = 1 }) {
  const address = (salt) => {
    const dice = `(hashint8(i * 7 + ${salt})::bigint & 2147483647)`;
    return addressSql(`case when ${dice} % 2000 = 1999 then 'middling' when ${dice} % 20 = 0 then 'busy'
      when i < ${rows} / 3 and ${dice} % 20 <= 6 then 'quiet'
      else floor(${rows} / 10 * power(${dice} / 2147483648::float8, 4))::text end`);
  };
  const chain = `i / 150 % ${chains}`;
  const block = `(array[${CHAINS}])[${chain} + 1], i / 150 + ${chain} * 100000000`;
  const hash = 'sha256(int8send(i))';
  const values = {
    token_transfers: `i % 150 / 2, i % 150, 0, 0, ${hash}, 'erc20', ${[1, 2, 3].map(address)}, i * 1000000000`,
    transactions: `i % 150, ${hash}, ${[2, 3].map(address)}, i * 1000000000, '', 1`,
    logs: `i % 150 / 2, i % 150, 0, ${hash}, ${address(1)}, sha256(''), ${hash}, ${hash}, null, ${hash}`,
  };
  return `insert into evm.${table} select ${block}, ${values[table]} from generate_series(0::bigint, ${rows - 1}) i`;
}

/** One more block on the first chain, above all others, with this many transfers of the busy token. */
export const burstSql = (rows) => `insert into evm.token_transfers select ${CHAINS[0]}, 999999999, i / 2, i, 0, 0,
  sha256(int8send(i)), 'erc20', ${[`'busy'`, 'i', '-i'].map(addressSql)}, i from generate_series(0::bigint, ${rows - 1}) i`;

/** The latest 20 rows, asked for as anyone would. */
export function latestQuery({ table, column }, address, chainId?) {
  const order = ['block_number', 'transaction_index', ...(table === 'transactions' ? [] : ['log_index'])];
  return {
    text: `select * from evm.${table} where ${column} = $1 ${chainId ? 'and chain_id = $2' : ''}
      order by ${order.map((name) => `${name} desc`)} limit 20`,
    values: [Buffer.from(address.slice(2), 'hex'), ...(chainId ? [chainId] : [])],
  };
}

/** Counts a page each time that it is read, from memory or from disk. */
export async function pagesRead(pool, { text, values }) {
  const { rows } = await pool.query(`explain (analyze, buffers, timing off, format json) ${text}`, values);
  const [{ Plan }] = rows[0]['QUERY PLAN'];
  return Plan['Shared Hit Blocks'] + Plan['Shared Read Blocks'];
}

/** The schema `evm` as the first migration alone leaves it, with indexes on the addresses only. */
export const FIRST_SCHEMA = `create schema evm;
  create table evm.migrations (name text primary key, applied_at timestamptz not null default now());
  ${readFileSync(new URL('../../migrations/0000_chain_tables.sql', import.meta.url), 'utf8')};
  insert into evm.migrations (name) values ('0000_chain_tables');`;
