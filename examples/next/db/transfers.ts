import type { Hex } from 'drizzle-evm';
import { tokenTransfers } from 'drizzle-evm/schema';
import { desc, eq } from 'drizzle-orm';
import { union } from 'drizzle-orm/pg-core';
import { db } from '.';

const LIMIT = 50;
const t = tokenTransfers;
// The order of the table's indexes, so that each side reads only its 50 rows.
const newestFirst = () => [t.blockNumber, t.transactionIndex, t.logIndex, t.occurrence, t.batchIndex].map(desc);

/** An address's latest transfers, from the table that `drizzle-evm index` fills. */
export function transfersOf(address: Hex): Promise<(typeof t.$inferSelect)[]> {
  const side = (column: typeof t.fromAddress | typeof t.toAddress) =>
    db
      .select()
      .from(t)
      .where(eq(column, address))
      .orderBy(...newestFirst())
      .limit(LIMIT);
  return union(side(t.fromAddress), side(t.toAddress))
    .orderBy(...newestFirst())
    .limit(LIMIT);
}
