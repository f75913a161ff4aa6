// Reads the facts that decide.ts goes by. It writes and locks no row, so `syncStatus` uses it too.
import { sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import type { Database } from '../../drivers/database.js';
import { quotedName } from '../../drizzle/sql-names.js';
import { printable } from '../../types/describe.js';
import type { CurrentCursor } from '../cursor/find-current.js';
import { chainFacts, type Viewpoint } from './chain-facts.js';
import { reasonToRebuild } from './decide.js';
import type { ChainFacts, Facts, Generation, On } from './facts.js';
import type { Projection } from './projection.js';
import { queryJson } from './query-json.js';
import { digestOf, findCopies, UNUSED_COPIES } from './rebuild/copies.js';
import { tablesWithRows } from './rebuild/in-place.js';
import { type Session, tableFacts } from './rebuild/rules.js';
import { cursorsOf, type EventSource, firstChange, sourcesOf } from './sources.js';
import { chainOf, type State } from './state.js';
import { buildName, type StateRow, stateRowsQuery, withSentinel } from './state-rows.js';
import { type Definition, definitionsOf } from './tables/definition.js';
import { damageOf, type Relation, relationsQuery, withColumns } from './tables/survey.js';

/** The facts, with what a step needs to act on them. */
export interface Observation extends Facts {
  readonly rows: Readonly<Record<On, StateRow | undefined>>;
  readonly relations: Readonly<Record<On, readonly Relation[]>>;
  /** Of the live tables, where there is a reason to rebuild. */
  readonly definitions: readonly Definition[];
  /** By chain. */
  readonly sources: ReadonlyMap<string, readonly EventSource[]>;
}

/** What one statement says of all the projections. */
interface Survey extends Session {
  readonly rows: readonly StateRow[];
  readonly relations: readonly Relation[];
  readonly chains: readonly string[];
  readonly isStandby: boolean;
  readonly hasUnusedCopies: boolean;
}

type StartedRow = StateRow & { readonly state: State };

/** One look at some projections. They share its statements, so idle ones cost none of their own. */
export class Observer {
  readonly survey: Survey;
  readonly #db: Database;
  readonly #projections: readonly Projection[];
  readonly #cursors: Map<string, Map<PgTable, CurrentCursor>> = new Map();
  #sentinels: ReadonlySet<string> | undefined;

  private constructor(db: Database, projections: readonly Projection[], survey: Survey) {
    this.#db = db;
    this.#projections = projections;
    this.survey = survey;
  }

  static async open(db: Database, projections: readonly Projection[]): Promise<Observer> {
    const [survey] = await queryJson<Survey>(
      db,
      sql`select array(select to_json(found) from (${stateRowsQuery(projections.map(({ name }) => name))}) found) as rows,
          array(select to_json(found) from (${relationsQuery(projections.flatMap(({ into }) => into.map(quotedName)))}) found
                order by "isPartition") as relations,
          array(select chain_id::text from evm.sync_state group by chain_id order by sync_state.chain_id) as chains,
          current_setting('session_replication_role') = 'replica' as "isReplica", pg_is_in_recovery() as "isStandby",
          has_database_privilege(current_database(), 'create') as "mayCreateSchemas",
          current_setting('track_counts')::boolean as "tracksCounts", cardinality(${UNUSED_COPIES}) > 0 as "hasUnusedCopies"`,
    );
    return new Observer(db, projections, survey as Survey);
  }

  #row(name: string): StartedRow | undefined {
    return this.survey.rows.find((row): row is StartedRow => row.name === name && row.state !== null);
  }

  async #sources(projection: Projection, chain: string): Promise<EventSource[] | PgTable> {
    const cursors = this.#cursors.get(chain) ?? (await cursorsOf(this.#db, this.#projections, BigInt(chain)));
    this.#cursors.set(chain, cursors);
    return sourcesOf(projection, BigInt(chain), cursors);
  }

  async #damage(row: StateRow, relations: readonly Relation[]): Promise<string | undefined> {
    const { rows, isReplica, isStandby } = this.survey;
    if (!isStandby && relations.some(({ isUnlogged }) => isUnlogged))
      this.#sentinels ??= await withSentinel(
        this.#db,
        rows.map(({ name }) => name),
      );
    const damage = damageOf(row, relations, { isReplica, hasCrashed: this.#sentinels?.has(row.name) === false });
    return damage && printable(damage);
  }

  async #changes(projection: Projection, state: State, chains: readonly string[]): Promise<Record<string, number>> {
    const changedFrom: Record<string, number> = {};
    for (const chain of chains) {
      const sources = await this.#sources(projection, chain);
      if (!Array.isArray(sources)) continue;
      const { block } = chainOf(state, chain);
      const first = await firstChange(this.#db, sources, chainOf(state, chain));
      if (block >= 0 && first <= block) changedFrom[chain] = first;
    }
    return changedFrom;
  }

  /** The live generation, and the chains that it was checked on: its own, and others where one was or will be rewound. */
  async #live(
    projection: Projection,
    relations: readonly Relation[],
    [own, ...others]: readonly [string, ...string[]],
  ): Promise<{ live: Generation | undefined; chains: readonly string[] }> {
    const row = this.#row(projection.name);
    if (row?.version !== projection.version)
      return { live: row && { version: row.version, state: row.state, changedFrom: {} }, chains: [own] };
    const { version, state } = row;
    let chains = [own, ...others.filter((chain) => chainOf(state, chain).isBehind)];
    let changedFrom = await this.#changes(projection, state, chains);
    if (Object.keys(changedFrom).length) {
      const rest = others.filter((chain) => !chains.includes(chain) && chain in state.chains);
      changedFrom = { ...changedFrom, ...(await this.#changes(projection, state, rest)) };
      chains = [...chains, ...rest];
    }
    const damage = await this.#damage(row, relations);
    return { live: { version, state: withColumns(state, relations), damage, changedFrom }, chains };
  }

  /** A rebuild with all that is known of its copies, and those. */
  async #build(
    projection: Projection,
    row: StartedRow,
    definitions: readonly Definition[],
    chains: readonly string[],
  ): Promise<{ build: Generation; copies: readonly Relation[] }> {
    const { version, state } = row;
    const made = state.build?.copies;
    const copies = made?.definition === digestOf(definitions) ? await findCopies(this.#db, made, definitions) : [];
    if (copies.length < new Set(definitions.map(({ declared }) => declared)).size)
      return { build: { version, state, damage: 'it has no copies of the present tables', changedFrom: {} }, copies };
    const [damage, changedFrom] = [await this.#damage(row, copies), await this.#changes(projection, state, chains)];
    return { build: { version, state, damage, changedFrom }, copies };
  }

  async observe(projection: Projection, viewpoint: Viewpoint): Promise<Observation> {
    const { name, version, from, into, allowPruned = false } = projection;
    const code = { name, version, keys: Object.keys(from), allowPruned };
    const declared = into.map(quotedName);
    const relations = this.survey.relations.filter(
      (relation, at, all) =>
        declared.includes(relation.declared) && all.findIndex(({ oid }) => oid === relation.oid) === at,
    );
    const missing = declared.find((table) => !this.survey.relations.some((relation) => relation.declared === table));
    const rows = { live: this.#row(name), build: this.#row(buildName(projection)) };
    const all = [viewpoint.chain, ...this.survey.chains.filter((chain) => chain !== viewpoint.chain)] as const;
    const { live, chains: followed } = await this.#live(projection, relations, all);
    const begun = rows.build && { version, state: rows.build.state, changedFrom: {} };
    const isRebuilding = !missing && reasonToRebuild({ code, live, build: begun }) !== undefined;

    const definitions = isRebuilding ? await definitionsOf(this.#db, relations) : [];
    const rebuilt =
      isRebuilding && rows.build ? await this.#build(projection, rows.build, definitions, all) : undefined;
    const isEmpty = isRebuilding && !live && (await tablesWithRows(this.#db, definitions)).length === 0;
    const chains: ChainFacts[] = [];
    const sources = new Map<string, readonly EventSource[]>();
    for (const chain of isRebuilding ? all : followed) {
      const found = await this.#sources(projection, chain);
      chains.push(chainFacts(chain, found, viewpoint));
      if (Array.isArray(found)) sources.set(chain, found);
    }
    return {
      code,
      missing,
      live,
      build: rebuilt?.build,
      committed: live?.state,
      chains,
      tables: isRebuilding ? tableFacts(name, definitions, this.survey, isEmpty) : undefined,
      rows,
      relations: { live: relations, build: rebuilt?.copies ?? [] },
      definitions,
      sources,
    };
  }
}
