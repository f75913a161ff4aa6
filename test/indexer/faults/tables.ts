// The app's tables, what people do to them, and what each must hold by now. A table keeps its record through renames.
import { blockTable, eventTable } from '../../../src/indexer/index.js';
import { createStatements } from '../../support/create-tables.js';
import { CREATE_BALANCES, EDIT, rebuilding } from './balances.js';
import { EVENTS, FILTERS } from './protocol.js';
import { createTrails } from './trails.js';

export const SCHEMAS = ['prod', 'staging'];
/** So few that a name is soon another table's. */
const PLACES = SCHEMAS.flatMap((schema) => ['a', 'b', 'c', 'd', 'e'].map((name) => `${schema}.${name}`));

const DROP_OWN = `drop schema if exists ${SCHEMAS} cascade; drop table if exists public.balances`;

const TEMPLATES = {
  transfers: (await createStatements({ table: eventTable('model', EVENTS.transfers) })).join('\n'),
  // As after a migration that has added the nonce: some runs do not know of it.
  children: (
    await createStatements({ table: eventTable('model', EVENTS.children, { transaction: ['gasUsed', 'nonce'] }) })
  ).join('\n'),
  blocks: (await createStatements({ table: blockTable('model') })).join('\n'),
};

export class Tables {
  /**
   * Each has its `place`, the filters that ever `fed` it, and the `claims` of the runs that ended on it. It is
   * `settled` if a run has ended on it under the name that it has.
   */
  all = [];
  #made = 0;

  constructor(database, roll) {
    Object.assign(this, { database, roll });
  }

  get transfers() {
    return this.all.filter(({ kind }) => kind === 'transfers');
  }

  /** A rebuild that was stopped has left its copies, which a dump has too. */
  async wipe() {
    const copies = await this.database.rows("select nspname from pg_namespace where nspname ~ '^evm_rebuild_'");
    const schemas = ['evm', ...copies.map(({ nspname }) => nspname)];
    await this.database.rows(`${DROP_OWN}; drop schema if exists ${schemas} cascade`);
  }

  /** Without `fresh`, an earlier seed's schema `evm` is emptied and kept, which spares its migrations. */
  async create(fresh) {
    const [{ kept }] = await this.database.rows("select to_regclass('evm.sync_state') kept");
    if (fresh || !kept) await this.wipe();
    else
      await this.database.rows(
        `${DROP_OWN}; delete from evm.sync_state; delete from evm.undecoded_logs; truncate evm.projections, evm.projection_undo`,
      );
    await this.database.rows(`${SCHEMAS.map((schema) => `create schema ${schema};`).join('')}
      ${PLACES.map(createTrails).join('')} ${CREATE_BALANCES}`);
    for (const role of ['pools', 'vaults', 'fifth blocks', 'minutes', undefined, undefined, undefined]) {
      const kind = role ? (FILTERS[role].every ? 'blocks' : 'children') : 'transfers';
      const table = { role, kind, place: this.#freePlace(), fed: [], claims: [] };
      this.all.push(table);
      await this.database.rows(this.#creation(table));
    }
  }

  #freePlace() {
    return this.roll.pick(PLACES.filter((place) => !this.all.some((table) => table.place === place)));
  }

  #creation({ kind, place }) {
    return TEMPLATES[kind].replaceAll('"model"', place).replaceAll('model_', `made${++this.#made}_`);
  }

  #move(from, to) {
    const [[schema], [toSchema, toName]] = [from.split('.'), to.split('.')];
    if (schema === toSchema) return `alter table ${from} rename to ${toName};`;
    return `alter table ${from} rename to moving; alter table ${schema}.moving set schema ${toSchema};
      alter table ${toSchema}.moving rename to ${toName};`;
  }

  /** One transaction, as a migration is. It may lose a deadlock to a run. */
  async transact(statements) {
    for (;;) {
      try {
        return await this.database.rows(statements);
      } catch (error) {
        if (error.code !== '40P01') throw error;
      }
    }
  }

  /** `sync` can tell the app to rebuild its balances only where it knew a table by that name. */
  #rebuilding({ kind }, place, leftToSync) {
    return kind === 'transfers' && !leftToSync ? `${rebuilding(place).join(';')};` : '';
  }

  /** `last` is the last block whose rows stay. */
  async #replace(table, statements, last) {
    const { place, settled } = table;
    await this.transact(`lock table ${place}; ${statements}; ${this.#rebuilding(table, place, settled)}`);
    table.claims = table.claims.map((claim) => ({ ...claim, to: Math.min(claim.to, last) }));
    if (last < 0) table.fed = [];
  }

  empty(table) {
    return this.#replace(table, `${this.roll.pick(['truncate', 'delete from'])} ${table.place}`, -1);
  }

  remake(table) {
    return this.#replace(table, `drop table ${table.place}; ${this.#creation(table)}`, -1);
  }

  /** Puts a copy in its place, with its rows up to block `last`. */
  copy(table, last = Number.MAX_SAFE_INTEGER) {
    const [{ place }, copy] = [table, `prod.copy${++this.#made}`];
    const copying = `create table ${copy} (like ${place} including all);
      insert into ${copy} select * from ${place} where block_number <= ${last};
      drop table ${place}; ${this.#move(copy, place)}`;
    return this.#replace(table, copying, last);
  }

  async rename(table) {
    const place = this.#freePlace();
    await this.transact(this.#move(table.place, place) + this.#rebuilding(table, place, false));
    Object.assign(table, { place, settled: false });
  }

  async swap(one, other) {
    const [first, second] = [one.place, other.place];
    const moves = this.#move(first, 'prod.aside') + this.#move(second, first) + this.#move('prod.aside', second);
    const rebuilt = [first, second].map((place) => this.#rebuilding(one, place, one.settled && other.settled));
    await this.transact(moves + rebuilt.join(''));
    Object.assign(one, { place: second, settled: false });
    Object.assign(other, { place: first, settled: false });
  }

  edit({ place }) {
    return this.transact(`update ${place} set value = value + ${EDIT} where value % 3 = 0`);
  }

  /** Its rows, in the form of the protocol's `rowsOf`. */
  async rows({ kind, place }) {
    const hex = (column) => `'0x' || encode(${column}, 'hex')`;
    if (kind === 'blocks')
      return this.transact(`select block_number::int block, block_number::int place, '[]'::json args,
        concat_ws(' ', ${hex('block_hash')}, extract(epoch from block_timestamp)::bigint) origin from ${place}`);
    const args =
      kind === 'transfers'
        ? `${hex('"from"')}, ${hex('"to"')}, value % ${EDIT}`
        : `${hex('child')}, transaction_gas_used`;
    const text = `select block_number::int block, concat_ws('/', block_number, transaction_index, log_index) place,
      concat_ws(' ', ${hex('block_hash')}, extract(epoch from block_timestamp)::bigint, ${hex('transaction_hash')},
      ${hex('address')}) origin, json_build_array(${args}) args from ${place}`;
    return this.transact(text);
  }
}
