// Whether a projection may write its tables, and whether copies of them would behave as they do.
import { sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import type { Database } from '../../../drivers/database.js';
import { quotedName } from '../../../drizzle/sql-names.js';
import { printable } from '../../../types/describe.js';
import { EvmError } from '../../../types/errors.js';
import type { TableFacts } from '../facts.js';
import type { Projection } from '../projection.js';
import { queryJson, textArray } from '../query-json.js';
import { type Definition, outsideReferrer } from '../tables/definition.js';

/** What the connection and its role can do. */
export interface Session {
  readonly isReplica: boolean;
  readonly mayCreateSchemas: boolean;
  /** Whether Postgres counts the scans of each table. */
  readonly tracksCounts: boolean;
}

function refusalOf(name: string, tables: readonly Definition[], session: Session): string | undefined {
  for (const { label, key, isPartition, owner, isOwned, ownerIsRebuilding, mayAlter } of tables) {
    if (key.length === 0 && !isPartition)
      return `cannot write ${label}, which has no primary key. A reorg finds the rows to restore by it`;
    if (owner !== name && isOwned && !ownerIsRebuilding)
      return `cannot write ${label}, which belongs to the projection ${owner}. Give that a new version without the table, or call retireProjection for it`;
    if (session.isReplica && !mayAlter)
      return `cannot record its writes to ${label}, since session_replication_role is replica. Reset that, or run it as the table's owner`;
  }
  const outside = outsideReferrer(tables);
  return (
    outside && `cannot rebuild ${outside.to}, since ${outside.from} has a foreign key to it and is not in its into`
  );
}

function obstacleOf(tables: readonly Definition[], session: Session): string | undefined {
  for (const { label, triggers, hasIdentity, isRewritten, isOpen, isPartition } of tables) {
    if (triggers[0]) return `${label} has the trigger ${triggers[0].name}`;
    if (hasIdentity) return `${label} has an identity column`;
    if (isRewritten) return `${label} has a rule, or a table that inherits from it`;
    if (!isOpen && !isPartition)
      return `grants or policies keep this role from reading and writing all rows of ${label}`;
  }
  if (!session.mayCreateSchemas) return 'this role lacks CREATE on the database, which a schema for the copies needs';
  return session.tracksCounts ? undefined : 'track_counts is off, so a read of the live tables would go unnoticed';
}

export function tableFacts(
  name: string,
  tables: readonly Definition[],
  session: Session,
  isEmpty: boolean,
): TableFacts {
  const [refusal, obstacle] = [refusalOf(name, tables, session), obstacleOf(tables, session)];
  return {
    refusal: refusal && printable(refusal),
    obstacle: obstacle && printable(obstacle),
    heldBy: tables.find(({ owner, isOwned }) => owner !== name && isOwned)?.owner ?? undefined,
    isEmpty,
  };
}

/** A reorg deletes events before any projection undoes their writes, so such a key would end every run from then on. */
export async function refuseKeysToEvents(
  db: Database,
  projections: readonly Projection[],
  filled: readonly PgTable[],
): Promise<void> {
  const oids = (tables: readonly PgTable[]): unknown =>
    sql`array(select to_regclass(name)::oid from unnest(${textArray(tables.map(quotedName))}) name)`;
  const [key] = await queryJson<{ name: string; table: string; events: string }>(
    db,
    sql`select conname as name, conrelid::regclass::text as table, confrelid::regclass::text as events from pg_constraint
        where contype = 'f' and confdeltype in ('a', 'r') and conrelid = any (${oids(projections.flatMap(({ into }) => into))})
          and confrelid = any (${oids([...filled, ...projections.flatMap(({ from }) => Object.values(from))])}) limit 1`,
  );
  if (!key) return;
  const cause = `the foreign key ${key.name} of ${key.table} would keep a reorg from deleting rows of ${key.events}`;
  throw new EvmError('invalid_argument', printable(`${cause}. Drop it: the projection undoes its own rows`));
}
