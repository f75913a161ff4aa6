// The rows of an event table: their keys at run time, and the same as a type.
import type { AbiEvent, AbiParameter, ParseAbiItem } from 'viem';
import type { CanonicalValue } from '../../abi/values.js';
import { fitName, snakeCase } from '../../columns/names.js';
import type { LogKey } from '../../schema/log-key.js';
import type { Hex } from '../../types/hex.js';

/** The columns that every event table has. */
export interface LogPosition extends LogKey {
  blockHash: Hex;
  blockTimestamp: Date;
  transactionHash: Hex;
  /** The contract that emitted the log. */
  address: Hex;
}

const COLUMN_KEYS = [
  'chainId',
  'blockNumber',
  'transactionIndex',
  'logIndex',
  'occurrence',
  'blockHash',
  'blockTimestamp',
  'transactionHash',
  'address',
  'rawData',
] as const;

/** What a Drizzle table or any object already has. */
const MEMBER_KEYS = ['_', '$inferSelect', '$inferInsert', 'getSQL', 'enableRLS', 'constructor', '__proto__'] as const;
const SYSTEM_COLUMNS = ['tableoid', 'xmin', 'xmax', 'cmin', 'cmax', 'ctid'];

type Reserved = (typeof COLUMN_KEYS)[number] | (typeof MEMBER_KEYS)[number];

export interface ArgumentName {
  /** In a row. */
  readonly key: string;
  /** In the database. */
  readonly column: string;
}

/** An argument keeps its name. One with none is `arg` and its position; one named like a column is `argAddress`. */
export function argumentNames(inputs: readonly AbiParameter[]): ArgumentName[] {
  const reserved: readonly string[] = [...COLUMN_KEYS, ...MEMBER_KEYS];
  const given = inputs.map(({ name }) => name);
  const columns = new Set([...COLUMN_KEYS.map(snakeCase), ...SYSTEM_COLUMNS]);
  return inputs.map(({ name }, position) => {
    let key = name ?? '';
    if (!key || reserved.includes(key)) {
      key = key ? `arg${key.charAt(0).toUpperCase()}${key.slice(1)}` : `arg${position}`;
      while (given.includes(key)) key += '_';
    }
    let column = fitName(snakeCase(key));
    while (columns.has(column)) column = fitName(`arg_${column}`);
    columns.add(column);
    return { key, column };
  });
}

type Unused<Key extends string, Given> = Key extends Given ? Unused<`${Key}_`, Given> : Key;

type KeyOf<Param, Position extends string, Given> = Param extends { readonly name: infer Name extends string }
  ? Name extends ''
    ? Unused<`arg${Position}`, Given>
    : Name extends Reserved
      ? Unused<`arg${Capitalize<Name>}`, Given>
      : Name
  : Unused<`arg${Position}`, Given>;

type Hashed = 'string' | 'bytes' | 'tuple' | `${string}]`;

type ValueOf<Param> = Param extends { readonly indexed: true; readonly type: Hashed }
  ? Hex
  : Param extends AbiParameter
    ? CanonicalValue<Param>
    : never;

type NameOf<Param> = Param extends { readonly name: infer Name } ? Name : never;

type Arguments<Inputs extends readonly unknown[]> = {
  [Position in keyof Inputs & `${number}` as KeyOf<Inputs[Position], Position, NameOf<Inputs[number]>>]: ValueOf<
    Inputs[Position]
  >;
};

type HasText<Param> = Param extends { readonly indexed: true }
  ? never
  : Param extends { readonly type: `string${string}` }
    ? true
    : Param extends { readonly components: readonly (infer Member)[] }
      ? HasText<Member>
      : never;

type RawData<Inputs extends readonly unknown[]> = [HasText<Inputs[number]>] extends [never]
  ? unknown
  : { rawData: Hex | null };

/** The ABI item of a signature, with or without its leading `event`. */
export type EventOf<Event extends string | AbiEvent> = Event extends string
  ? string extends Event
    ? AbiEvent
    : Extract<ParseAbiItem<Event extends `event ${string}` ? Event : `event ${Event}`>, AbiEvent>
  : Event;

export type EventRow<Event extends AbiEvent> = number extends Event['inputs']['length']
  ? LogPosition
  : LogPosition & Arguments<Event['inputs']> & RawData<Event['inputs']>;
