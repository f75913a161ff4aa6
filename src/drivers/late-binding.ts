// Some parameters mean one thing as `bytea` and another as text. They are bound late: once the server has described
// the statement, and in the same entry of the connection's queue, so that nothing can overtake it.
import { EvmError, locate } from '../types/errors.js';
import { asByteaParameter, holdsHex, patternRefusal } from './hex-parameters.js';

export const BYTEA_OID = 17;
export const BYTEA_ARRAY_OID = 1001;
/** Types from here on were made by `create type`, `create domain` or an extension. */
const FIRST_USER_OID = 16_384;

/** Gives the value to send, or throws. `isBytea` also holds for a domain over `bytea`, and for an array of either. */
export type Bind = (isBytea: boolean) => unknown;

export interface Plan {
  /** By the parameter's index. */
  readonly binds: ReadonlyMap<number, Bind>;
  /** Set where the binds only check for `bytea`. A type that is not known yet then passes. */
  readonly onlyChecks?: boolean;
}

/** Which parameters of a statement are bound late; `undefined` if none is. */
export type Planner = (text: string, values: readonly unknown[]) => Plan | undefined;

/** The rule for a value of which nothing else is known: a `0x` string that is sent as `bytea` means its bytes. */
export function bindHex(text: string, index: number, value: unknown): Bind | undefined {
  if (!holdsHex(value)) return undefined;
  return (isBytea) => {
    if (!isBytea) return value;
    try {
      if (new RegExp(`(?:\\blike|~~)[\\s(]*\\$${index + 1}\\b`, 'i').test(text)) throw patternRefusal(value);
      return asByteaParameter(value);
    } catch (error) {
      throw locate(error, `parameter $${index + 1}`);
    }
  };
}

/** The planner of `evmClient`. */
export const planHex: Planner = (text, values) => {
  const binds = new Map<number, Bind>();
  values.forEach((value, index) => {
    const bind = bindHex(text, index, value);
    if (bind) binds.set(index, bind);
  });
  return binds.size ? { binds } : undefined;
};

/** Which of a database's types are `bytea` underneath. A type's id never comes to mean another type. */
export class ByteaTypes {
  readonly #oids: Set<number> = new Set([BYTEA_OID, BYTEA_ARRAY_OID]);
  #newest: number = FIRST_USER_OID - 1;
  /** Whether there is reason to run the lookup: it never ran, or a newer type has turned up. */
  isStale: boolean = true;

  /** Whether the lookup must go ahead of a statement that cannot be sent again later. */
  needsLookup(plan: Plan): boolean {
    return this.isStale || !plan.onlyChecks;
  }

  /** `undefined` for a type that is newer than the last lookup. */
  has(oid: number): boolean | undefined {
    if (oid <= this.#newest) return this.#oids.has(oid);
    this.isStale = true;
    return undefined;
  }

  /** Selects one text value, for `learn`. Where no type is new, it reads one index entry. */
  get lookup(): string {
    return `with recursive newest as (select max(oid) as oid from pg_catalog.pg_type), kinds(oid) as (
      select ${BYTEA_OID}::pg_catalog.oid from newest where oid > '${this.#newest}'
      union select t.oid from pg_catalog.pg_type t join kinds k on k.oid in (t.typbasetype, t.typelem)
    ) select concat_ws(' ', (select oid from newest), (select string_agg(oid::text, ' ') from kinds))`;
  }

  learn(answer: string): void {
    const [newest = 0, ...oids] = answer.split(' ').map(Number);
    for (const oid of oids) this.#oids.add(oid);
    this.#newest = Math.max(this.#newest, newest);
    this.isStale = false;
  }
}

export function unknownType(index: number): EvmError {
  const cause = `cannot tell whether parameter $${index + 1} is bytea or text, since its type has only just been created`;
  return new EvmError('invalid_argument', `${cause}. Run the query again`);
}
