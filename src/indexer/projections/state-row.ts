// Reads and saves a projection's row of evm.projections.
import { sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../drivers/database.js';
import type { Projection } from './projection.js';
import type { State } from './state.js';

export interface StateRow {
  readonly version: number;
  /** `null` until it first runs. */
  readonly state: State | null;
}

export async function readState(
  db: Database,
  { name }: Projection,
  lock: boolean = false,
): Promise<StateRow | undefined> {
  const [row] = await queryRows<{ version: number; state: string | null }>(
    db,
    sql`select version, state::text from evm.projections where name = ${name} ${sql.raw(lock ? 'for update' : '')}`,
  );
  return row && { version: Number(row.version), state: JSON.parse(row.state ?? 'null') };
}

/** Until the transaction ends, no other process runs this projection. */
export async function lockState(tx: Database, projection: Projection): Promise<StateRow> {
  const found = await readState(tx, projection, true);
  if (found) return found;
  const { name, version } = projection;
  await tx.execute(
    sql`insert into evm.projections (name, version) values (${name}, ${version}) on conflict do nothing`,
  );
  return (await readState(tx, projection, true)) as StateRow;
}

export async function saveState(tx: Database, { name, version }: Projection, state: State): Promise<void> {
  await tx.execute(
    sql`update evm.projections set version = ${version}, state = ${JSON.stringify(state)}::text::jsonb where name = ${name}`,
  );
}
