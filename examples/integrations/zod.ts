// drizzle-zod takes a custom column for z.any(), so each EVM column needs a schema that calls its type.
import { Address, address, type EvmType, Uint256, uint256 } from 'drizzle-evm';
import { pgTable, text } from 'drizzle-orm/pg-core';
import { createInsertSchema } from 'drizzle-zod';
import { z } from 'zod';

/** Takes every spelling that the type takes, and gives the canonical value. */
export function zodOf<Value>(type: EvmType<Value, unknown>): z.ZodType<Value> {
  return z.unknown().transform((input, context) => {
    const result = type.safeCast(input);
    if (result.ok) return result.value;
    context.addIssue({ code: 'custom', message: result.error.message, params: { code: result.error.code } });
    return z.NEVER;
  });
}

export const payments = pgTable('payments', {
  payer: address().notNull(),
  amount: uint256().notNull().default(0n),
  signers: address().array(),
  memo: text(),
});

// Given as functions, the schemas are still made optional or nullable as their columns are.
export const newPayment = createInsertSchema(payments, {
  payer: () => zodOf(Address),
  amount: () => zodOf(Uint256),
  signers: () => z.array(zodOf(Address)),
});
