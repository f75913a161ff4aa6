import { ponder } from 'ponder:registry';
import { allowances, balances } from 'ponder:schema';

ponder.on('Token:Transfer', async ({ event: { args, log }, context: { db } }) => {
  for (const [holder, amount] of [
    [args.from, -args.value],
    [args.to, args.value],
  ] as const) {
    await db
      .insert(balances)
      .values({ token: log.address, holder, amount })
      .onConflictDoUpdate((row) => ({ amount: row.amount + amount }));
  }
});

ponder.on('Token:Approval', async ({ event: { args, log }, context: { db } }) => {
  const { owner, spender, value: amount } = args;
  await db.insert(allowances).values({ token: log.address, owner, spender, amount }).onConflictDoUpdate({ amount });
});
