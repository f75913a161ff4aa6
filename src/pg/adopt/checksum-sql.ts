// EIP-55 in SQL. A printed migration meets rows that no audit saw, and once an address is bytes, the letter case
// that would have shown a typo is gone. Postgres has no Keccak, so the migration brings one.
import { asText, hexDigits, type TemporaryFunction, temporaryFunction } from './cast-sql.js';
import { columnLabel } from './report.js';
import { quoteName, quoteText } from './sql-text.js';
import { type StoredColumn, tableSql } from './stored-column.js';

const NAME = 'pg_temp.drizzle_evm_eip55';
const BATCH = 500;

/** The same 64-bit word for each address of the batch. */
const spread = (word: string): string => `('x' || repeat(lpad(to_hex(${word}), 16, '0'), size))::varbit`;

/** Bits that a shift moves into the next word are taken from the opposite shift instead. */
const rotate = (bits: string, mask: string): string =>
  `((lane << ${bits}) & (~${mask})) | ((lane >> (64 - ${bits})) & ${mask})`;

// PL/pgSQL pays for each statement far more than for its bits, hence the batches.
const BODY = `-- Keccak-256 of a batch at once: each lane is a bit string with one 64-bit word for each address.
declare
  size int := cardinality(batch);
  a varbit[] := array_fill(${spread('0')}, '{25}', '{0}');
  b varbit[] := a; parity varbit[] := a; theta varbit[] := a; mask varbit[] := a;
  lane varbit; x int; y int; turn int; iota bigint; lfsr int := 1; digits text;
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
    select reverse(string_agg(substr(address || '00000000', 16 * i + 1, 16), '')) into digits from unnest(batch) address;
    lane := ('x' || repeat('f0', 8 * size))::varbit;
    lane := ((a[i] << 4) & lane) | ((a[i] >> 4) & (~lane));
    if (lane & ('x' || translate(digits, 'abcdefABCDEF123456789', '888888888888000000000'))::varbit)
      <> ('x' || translate(digits, 'abcdefABCDEF123456789', '000000888888000000000'))::varbit then return false; end if;
  end loop;
  return true;
end`;

export const checksumFunction = (): TemporaryFunction => temporaryFunction(`${NAME}(batch text[])`, 'boolean', [BODY]);

/** Statements that fail if a mixed-case address in the column fails its checksum. */
export function checksumGuard(column: StoredColumn): string[] {
  const stored = `source.${quoteName(column.column)}`;
  const values = `select ${column.dimensions ? `unnest(${stored})` : stored} from ${tableSql(column)} source`;
  const message = `${columnLabel(column)}: a mixed-case address fails its checksum. "drizzle-evm audit" finds the row`;
  return [
    'if exists (',
    '  select from (',
    '    select digits, row_number() over () as number from (',
    `      select distinct ${hexDigits(asText(column, 'value'))} as digits`,
    `      from (${values}) stored (value)) spellings`,
    "    where length(digits) = 40 and digits ~ '[a-f]' and digits ~ '[A-F]') mixed",
    `  group by number / ${BATCH} having not ${NAME}(array_agg(digits))`,
    ') then',
    `  raise data_exception using message = ${quoteText(message)};`,
    'end if;',
  ];
}
