// One table in each of the ways that people store these values.
import { address, evmChecks, type Hex, hash, uint256 } from 'drizzle-evm';
import { customType, integer, numeric, pgTable, text } from 'drizzle-orm/pg-core';
import { getAddress } from 'viem';

const id = () => integer().primaryKey();
const amount = () => numeric({ precision: 78, scale: 0, mode: 'bigint' }).notNull();

export const asText = pgTable('as_text', {
  id: id(),
  hash: text().notNull(),
  token: text().notNull(),
  from: text().notNull(),
  to: text().notNull(),
  amount: amount(),
});

const pasted = (read: (hex: Hex) => Hex) =>
  customType<{ data: Hex; driverData: Buffer }>({
    dataType: () => 'bytea',
    toDriver: (value) => Buffer.from(value.slice(2), 'hex'),
    fromDriver: (value) => read(`0x${value.toString('hex')}`),
  })().notNull();

/** The usual `customType`, with viem's checksum. It reads the same table as `ours`. */
export const recipe = pgTable('ours', {
  id: id(),
  hash: pasted((hex) => hex),
  token: pasted(getAddress),
  from: pasted(getAddress),
  to: pasted(getAddress),
  amount: amount(),
});

const oursIn = (letterCase: 'checksum' | 'lower') =>
  pgTable(
    'ours',
    {
      id: id(),
      hash: hash().notNull(),
      token: address({ case: letterCase }).notNull(),
      from: address({ case: letterCase }).notNull(),
      to: address({ case: letterCase }).notNull(),
      amount: uint256().notNull(),
    },
    (t) => evmChecks(t),
  );

export const ours = oursIn('checksum');
export const oursLower = oursIn('lower');
