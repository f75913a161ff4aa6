import { ponder } from 'ponder:registry';
import { pings0, pings1, pings2, pings3, pings4 } from 'ponder:schema';
import { abi } from '../ponder.config';

const tables = [pings0, pings1, pings2, pings3, pings4];

abi.forEach(({ name }, i) => {
  ponder.on(`Pinger:${name}`, async ({ event, context }) => {
    await context.db.insert(tables[i]).values({ id: event.id, n: event.args.n });
  });
});
