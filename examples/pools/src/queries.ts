// The routes that read the tables.
import { Address, castRow, EvmError, toJsonRow } from 'drizzle-evm';
import { and, desc, eq } from 'drizzle-orm';
import type { NodePgDatabase } from 'drizzle-orm/node-postgres';
import { Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { pools, positions, snapshots, swaps, traders } from './schema.js';

const MAX_ROWS = 100;

/** Casts a request's input, and answers 400 if it is bad. An error from anywhere else stays a 500. */
function input<T>(cast: () => T): T {
  try {
    return cast();
  } catch (error) {
    if (!(error instanceof EvmError)) throw error;
    throw new HTTPException(400, { res: Response.json({ code: error.code, message: error.message }) });
  }
}

export function queryRoutes(db: NodePgDatabase) {
  const app = new Hono();

  app.get('/pools', async (c) => {
    const rows = await db.select().from(pools).orderBy(desc(pools.quote), pools.address).limit(MAX_ROWS);
    return c.json(toJsonRow(pools, rows));
  });

  app.get('/pools/:address', async (c) => {
    const address = input(() => Address.cast(c.req.param('address')));
    const [row] = await db.select().from(pools).where(eq(pools.address, address));
    return row ? c.json(toJsonRow(pools, row)) : c.notFound();
  });

  // An event table is a table like any other.
  app.get('/pools/:address/swaps', async (c) => {
    const address = input(() => Address.cast(c.req.param('address')));
    const rows = await db
      .select()
      .from(swaps)
      .where(eq(swaps.address, address))
      .orderBy(desc(swaps.blockNumber), desc(swaps.transactionIndex), desc(swaps.logIndex))
      .limit(MAX_ROWS);
    return c.json(toJsonRow(swaps, rows));
  });

  app.get('/pools/:address/hours', async (c) => {
    const address = input(() => Address.cast(c.req.param('address')));
    const rows = await db
      .select()
      .from(snapshots)
      .where(eq(snapshots.pool, address))
      .orderBy(desc(snapshots.time))
      .limit(MAX_ROWS);
    return c.json(toJsonRow(snapshots, rows));
  });

  app.get('/positions', async (c) => {
    const { pool, owner } = input(() => castRow(positions, c.req.query(), { only: ['pool', 'owner'], partial: true }));
    const rows = await db
      .select()
      .from(positions)
      .where(and(pool && eq(positions.pool, pool), owner && eq(positions.owner, owner)))
      .orderBy(desc(positions.shares), positions.pool, positions.owner)
      .limit(MAX_ROWS);
    return c.json(toJsonRow(positions, rows));
  });

  app.get('/traders', async (c) => {
    const rows = await db.select().from(traders).orderBy(desc(traders.volume), traders.address).limit(MAX_ROWS);
    return c.json(toJsonRow(traders, rows));
  });

  return app;
}
