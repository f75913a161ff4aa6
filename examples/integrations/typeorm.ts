// Any EVM type as a TypeORM transformer.
import { Address, type EvmType, type Hex, Uint256 } from 'drizzle-evm/types';
import { EntitySchema, type ValueTransformer } from 'typeorm';

export function transformerOf<Value>(type: EvmType<Value, unknown>): ValueTransformer {
  return {
    to(value: Value | null | undefined): unknown {
      if (value === null || value === undefined) return value;
      return type.dump(value);
    },
    from: (stored: unknown): Value | null => (stored === null ? null : type.load(stored)),
  };
}

export interface Balance {
  owner: Hex;
  amount: bigint;
  delegate: Hex | null;
}

export const Balances: EntitySchema<Balance> = new EntitySchema<Balance>({
  name: 'balances',
  columns: {
    owner: { type: 'bytea', primary: true, transformer: transformerOf(Address) },
    amount: { type: 'numeric', precision: 78, scale: 0, transformer: transformerOf(Uint256) },
    delegate: { type: 'bytea', nullable: true, transformer: transformerOf(Address) },
  },
});
