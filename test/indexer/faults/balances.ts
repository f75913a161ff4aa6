// A derived table, kept as an app would keep it: the balances that each table of transfers gives.
import { sql } from 'drizzle-orm';

/** The app marks a row by adding this to its value. */
export const EDIT = 1_000_000;

export const CREATE_BALANCES = `create table public.balances
  (place text, holder bytea, amount numeric not null, primary key (place, holder))`;

const booking = (place, moves) =>
  `insert into public.balances select '${place}', holder, sum(amount) from (${moves}) moves group by 2 order by 2
   on conflict (place, holder) do update set amount = balances.amount + excluded.amount`;

const clearing = (place) => `delete from public.balances where place = '${place}'`;

/** The statements that sum a table's balances anew from its rows. */
export const rebuilding = (place) => [
  clearing(place),
  booking(
    place,
    `select "to" holder, value % ${EDIT} amount from ${place} union all select "from", -(value % ${EDIT}) from ${place}`,
  ),
];

const positionOf = (row) => (row.blockNumber << 32n) + (row.logIndex ?? 0n);
const ascends = (rows) => rows.every((row, i) => i === 0 || positionOf(rows[i - 1]) < positionOf(row));
const movesIn = (rows, sign) =>
  rows.flatMap(({ from, to, value }) => [
    { holder: `\\x${to.slice(2)}`, amount: sign * (Number(value) % EDIT) },
    { holder: `\\x${from.slice(2)}`, amount: -sign * (Number(value) % EDIT) },
  ]);

/** An `onChange` for these tables, given by their places. */
export const bookkeeper =
  (tables) =>
  async ({ tx, added, removed, reset }) => {
    for (const [place, table] of [...tables].sort(([a], [b]) => a.localeCompare(b))) {
      if (!ascends(added(table))) throw new Error('the added rows are not in chain order');
      if (!ascends(removed(table).toReversed())) throw new Error('the removed rows are not in reverse chain order');
      if (!table.value) continue;
      if (reset(table)) for (const statement of rebuilding(place)) await tx.execute(sql.raw(statement));
      const moves = [...movesIn(removed(table), -1), ...movesIn(added(table), 1)];
      const records = `select * from json_to_recordset('${JSON.stringify(moves)}') as m(holder bytea, amount numeric)`;
      if (moves.length) await tx.execute(sql.raw(booking(place, records)));
    }
  };

/** Those that are not zero, as sorted text. */
export async function bookedBalances(database, place) {
  const booked = `select '0x' || encode(holder, 'hex') || ' ' || amount line from public.balances
    where place = $1 and amount <> 0`;
  return (await database.rows(booked, [place])).map(({ line }) => line).sort();
}

/** The same, from transfers given as sender, receiver and value. */
export function summedBalances(transfers) {
  const balances = new Map();
  for (const [from, to, value] of transfers) {
    balances.set(from, (balances.get(from) ?? 0) - value);
    balances.set(to, (balances.get(to) ?? 0) + value);
  }
  return [...balances].flatMap(([holder, amount]) => (amount ? [`${holder} ${amount}`] : [])).sort();
}
