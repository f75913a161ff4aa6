import { ponder } from 'ponder:registry';
import { transfers } from 'ponder:schema';

ponder.on('Token:Transfer', async ({ event, context }) => {
  await context.db.insert(transfers).values({
    chainId: context.chain.id,
    blockNumber: event.block.number,
    transactionIndex: event.transaction.transactionIndex,
    logIndex: event.log.logIndex,
    occurrence: 0,
    blockHash: event.block.hash,
    blockTimestamp: new Date(1000 * Number(event.block.timestamp)),
    transactionHash: event.transaction.hash,
    address: event.log.address,
    from: event.args.from,
    to: event.args.to,
    value: event.args.value,
  });
});
