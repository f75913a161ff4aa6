// EIP-55 in SQL. A printed migration meets rows that no audit saw, and once an address is bytes, the letter case
// that would have shown a typo is gone. The way back to checksummed text needs it too. Postgres has no Keccak.

import { printableName, quoteText } from '../../../drizzle/sql-names.js';
import { columnLabel } from '../catalog/names.js';
import { type StoredColumn, tableSql } from '../catalog/stored-column.js';
import { indent } from '../sql-text.js';
import { asText, hexDigits, SPELLINGS, type TemporaryFunction, temporaryFunction } from './cast-sql.js';

const NAME = 'pg_temp.drizzle_evm_eip55';
const BATCH = 500;

/** The same 64-bit word for each address of the batch. */
const spread = (word: string): string => `('x' || repeat(lpad(to_hex(${word}), 16, '0'), size))::varbit`;

/** Bits that a shift moves into the next word are taken from the opposite shift instead. */
const rotate = (bits: string, mask: string): string =>
  `((lane << ${bits}) & (~${mask})) | ((lane >> (64 - ${bits})) & ${mask})`;

// PL/pgSQL pays for each statement far more than for its bits, hence the batches.
const BODY = `-- The EIP-55 digits of a batch, end to end. In its Keccak-256, each lane has one 64-bit word for each address.
declare
  size int := cardinality(batch);
  a varbit[] := array_fill(${spread('0')}, '{25}', '{0}');
  b varbit[] := a; parity varbit[] := a; theta varbit[] := a; mask varbit[] := a;
  lane varbit; x int; y int; turn int; iota bigint; lfsr int := 1; digits text; hash bytea[];
begin
  for i in 0..4 loop
    select reverse(string_agg(substr(lower(address collate "C"), 8 * i + 1, 8), '')) into digits from unnest(batch) address;
    a[i] := ('x' || encode(convert_to(digits, 'UTF8'), 'hex'))::varbit;
  end loop;
  a[5] := ${spread('1')};
  a[16] := ${spread('1::bigint << 63')};
  for t in 1..24 loop
    mask[t] := ${spread('~((-1)::bigint << (t * (t + 1) / 2 % 64))')};
  end loop;
  for round in 1..24 loop
    for i in 0..4 loop parity[i] := a[i] # a[i + 5] # a[i + 10] # a[i + 15] # a[i + 20]; end loop;
    for i in 0..4 loop
      lane := parity[(i + 1) % 5];
      theta[i] := parity[(i + 4) % 5] # (${rotate('1', 'mask[1]')});
    end loop;
    b[0] := a[0] # theta[0]; x := 1; y := 0;
    for t in 1..24 loop
      lane := a[x + 5 * y] # theta[x];
      turn := (2 * x + 3 * y) % 5; x := y; y := turn; turn := t * (t + 1) / 2 % 64;
      b[x + 5 * y] := ${rotate('turn', 'mask[t]')};
    end loop;
    for i in 0..24 loop a[i] := b[i] # ((~b[i / 5 * 5 + (i + 1) % 5]) & b[i / 5 * 5 + (i + 2) % 5]); end loop;
    iota := 0;
    for j in 0..6 loop
      iota := iota | ((lfsr & 1)::bigint << ((1 << j) - 1));
      lfsr := ((lfsr << 1) # ((lfsr >> 7) * 113)) & 255;
    end loop;
    a[0] := a[0] # ${spread('iota')};
  end loop;
  -- A letter is a capital just where its digit of the hash is 8 or more.
  for i in 0..2 loop
    lane := ('x' || repeat('f0', 8 * size))::varbit;
    lane := ((a[i] << 4) & lane) | ((a[i] >> 4) & (~lane));
    hash[i] := convert_to(reverse(encode(substr(varbit_send(lane), 5), 'hex')), 'UTF8');
  end loop;
  select encode(string_agg(substr(hash[0], n, 16) || substr(hash[1], n, 16) || substr(hash[2], n, 8), '' order by n), 'escape')
    into digits from generate_series(1, 16 * size, 16) n;
  digits := replace(replace(translate(digits, '123456789abcdef', '000000011111111'), '0', '00'), '1', '20');
  lane := ('x' || encode(convert_to(lower(array_to_string(batch, '') collate "C"), 'UTF8'), 'hex'))::varbit;
  return substr(varbit_send(lane # ((lane >> 1) & ('x' || digits)::varbit)), 5);
end`;

export const checksumFunction = (): TemporaryFunction => temporaryFunction(`${NAME}(batch text[])`, 'bytea', [BODY]);

/** A query for the distinct `digits` in a column's rows that meet `where`, in batches of one `number`. */
function batched(column: StoredColumn, where: string, filter: string): string[] {
  const stored = `source.${printableName(column.column)}`;
  const values = `select ${column.dimensions ? `unnest(${stored})` : stored} from ${tableSql(column)} source where ${where}`;
  const digits = column.family === 'bytea' ? asText(column, 'value') : hexDigits(asText(column, 'value'));
  return [
    `select digits, row_number() over () / ${BATCH} as number from (`,
    `  select distinct ${digits} as digits`,
    `  from (${values}) stored (value)) spellings`,
    `where length(digits) = 40 and ${filter}`,
  ];
}

/** Statements that fail if an address in mixed case, or with `inAnyCase` any address, is not its checksummed text. */
export function checksumGuard(column: StoredColumn, where: string, inAnyCase: boolean): string[] {
  const message = `${columnLabel(column)}: a mixed-case address fails its checksum. "drizzle-evm audit" finds the row`;
  return [
    'if exists (',
    '  select from (',
    ...indent(indent(batched(column, where, inAnyCase ? 'true' : "digits ~ '[a-f]' and digits ~ '[A-F]'"))),
    `  ) mixed group by number having ${NAME}(array_agg(digits)) <> convert_to(array_to_string(array_agg(digits), ''), 'UTF8')`,
    ') then',
    `  raise data_exception using message = ${quoteText(message)};`,
    'end if;',
  ];
}

export const CREATE_SPELLINGS = `create table ${SPELLINGS} (bytes bytea primary key, spelt text);`;

/** A statement that adds the addresses of a column's rows to `SPELLINGS`. */
export function addSpellings(column: StoredColumn, where: string = 'true'): string[] {
  const isNew = `not exists (select from ${SPELLINGS} where bytes = decode(case when length(digits) = 40 then digits end, 'hex'))`;
  return [
    `insert into ${SPELLINGS}`,
    "select decode(digits, 'hex'), '0x' || encode(substr(spelt, 40 * place::int - 39, 40), 'escape')",
    `from (select array_agg(digits) as batch, ${NAME}(array_agg(digits)) as spelt from (`,
    ...indent(batched(column, where, isNew)),
    ') fresh group by number) batches, unnest(batch) with ordinality each_one (digits, place)',
    'on conflict do nothing;',
  ];
}
