// One pass over a built statement. It finds each value's target, and does what cases.ts says for it.
import type { Column, Query, SQL } from 'drizzle-orm';
import { holdsHex } from '../drivers/hex-parameters.js';
import { JsonText } from '../drivers/json-text.js';
import type { Bind, Planner } from '../drivers/late-binding.js';
import type { AnyDriver } from '../drivers/registry.js';
import { isJson, specOf } from '../drizzle/column.js';
import { withText } from '../drizzle/prepared.js';
import { isPending, mapParameter, type Origin, readTree, type Tree } from '../drizzle/tree.js';
import { isBytes } from '../types/hex.js';
import { CASES, type Context, mayMatter, raise, type Sending } from './cases.js';
import { locating } from './conversions.js';
import type { Flow } from './flow.js';
import { refuseMixedSpellings } from './spellings.js';
import { addCasts } from './sql-parser.js';
import { type Use, usesIn } from './sql-uses.js';
import { StatementCache } from './statement-cache.js';
import { stillTextError } from './storage-errors.js';
import { involvesEvm, kindOfColumn, type Target, targetFinder } from './targets.js';
import { flowsIn } from './text-columns.js';

export interface Settings {
  readonly driver: AnyDriver;
  readonly client: unknown;
  readonly canDescribe: boolean;
  readonly adopting: boolean;
}

const uses = /* @__PURE__ */ new StatementCache<readonly Use[]>();
const mayBeHex = (parameter: unknown): boolean => isPending(parameter) || holdsHex(parameter);

export class Statement {
  /** What to run. */
  readonly query: Query;
  readonly context: Context & Pick<Settings, 'driver' | 'client'> & { readonly source: SQL };
  /** Whether it may meet a column that has become `bytea` since it last ran. */
  readonly isAdopting: boolean;
  readonly flows: readonly Flow[];
  /** The parameters for each `bytea` column. One is checked, since bytes would silently miss a column that is still text. */
  readonly byteaParameters: Map<Column, number[]> = new Map();
  /** The targets whose type a cast checks, and for a literal its text. */
  readonly checkedByCast: (Target & { readonly literal?: string })[] = [];

  readonly #params: unknown[];
  readonly #late: Map<number, NonNullable<Sending['late']>> = new Map();
  readonly #casts: Map<number, string> = new Map();
  readonly #literalCasts: Map<number, string> = new Map();

  constructor(built: Query, source: SQL, dialect: object, settings: Settings) {
    const { sql: text, params } = built;
    const { driver, client, adopting } = settings;
    const { name, maxDescribed = Infinity } = driver;
    const tooMany = params.length > maxDescribed ? `${name} cannot ask for over ${maxDescribed} types` : undefined;
    const cannotDescribe = settings.canDescribe ? tooMany : `${name} cannot ask Postgres for its type`;
    this.context = { driver, client, adopting, source, text, cannotDescribe };
    this.#params = params;

    const tree = readTree(source, params);
    // A cursor's FETCH does not name its tables.
    this.isAdopting = adopting && (text.startsWith('fetch ') || involvesEvm(text, tree));
    this.flows = flowsIn(source, text, tree, dialect, adopting);
    this.flows.forEach(refuseMixedSpellings);

    // A parameter's target is the column that encoded it. Failing that it comes from the text, or else is `unknown`.
    const untargeted = new Set<number>();
    tree.origins.forEach((origin, index) => {
      if (!this.#sendEncoded(index, origin) && mayMatter(params[index])) untargeted.add(index);
    });
    this.#sendByText(untargeted, tree, dialect);
    for (const index of untargeted)
      if (mayBeHex(params[index])) this.#send({ ...tree.origins[index], kind: 'unknown', index, role: 'anyLength' });
    const isRewritten = this.#casts.size > 0 || this.#literalCasts.size > 0;
    this.query = isRewritten ? withText(built, addCasts(text, this.#casts, this.#literalCasts)) : built;
  }

  /** Tells the driver what to send once the statement is described. `undefined` if no value depends on that. */
  get planner(): Planner | undefined {
    const { driver, client, cannotDescribe } = this.context;
    if (cannotDescribe || (this.#late.size === 0 && this.byteaParameters.size === 0)) return undefined;
    return (text, values) => {
      const binds = new Map<number, Bind>();
      for (const [index, plan] of this.#late) {
        const bind = plan(values[index]);
        if (bind) binds.set(index, bind);
      }
      const onlyChecks = binds.size === 0;
      for (const [column, indexes] of this.byteaParameters) {
        if (indexes.some((at) => isBytes(values[at]) && driver.provesBytea?.(values[at], text, client as never)))
          continue;
        // NULL and an empty array are the same in either type.
        const index = indexes.find((at) => values[at] !== null && values[at] !== undefined && values[at] !== '{}');
        if (index !== undefined)
          binds.set(index, (isBytea) => (isBytea ? values[index] : raise(stillTextError(column))));
      }
      return binds.size ? { binds, onlyChecks } : undefined;
    };
  }

  /** False if no column has encoded the parameter, or its column does not show what type it will have. */
  #sendEncoded(index: number, { column, form }: Origin): boolean {
    const kind = column && kindOfColumn(column);
    const spec = column && specOf(column);
    // A column of the app's that may be `bytea` is left to the text, since its encoder may have put the value in a function.
    if (!spec || !kind) return kind === 'other type';
    if (this.context.driver.encodesJsonText && isJson(spec))
      this.#convert(index, (json) => (typeof json === 'string' ? new JsonText(json) : json));
    return this.#send({ kind, index, role: 'whole', column, form });
  }

  #sendByText(untargeted: Set<number>, tree: Tree, dialect: object): void {
    const { text } = this.context;
    const isEvm = (untargeted.size > 0 || /0x/i.test(text)) && involvesEvm(text, tree);
    if (!isEvm && ![...untargeted].some((index) => mayBeHex(this.#params[index]))) return;
    const found = uses.getOrSet(text, usesIn);
    if (found.length === 0) return;
    const targetOf = targetFinder(tree, dialect, isEvm);
    // Another use of the same parameter may still aim it at an EVM column.
    const besideOtherTypes: number[] = [];
    for (const use of found) {
      const { value } = use;
      const target = (value.kind === 'string' ? isEvm : untargeted.has(value.index)) && targetOf(use);
      if (!target) continue;
      const { convert, literal } = CASES[target.kind];
      if (value.kind === 'string') {
        const cast = literal && locating(target, () => literal(target, value.text, convert))(value.text);
        if (cast) this.#literalCasts.set(value.end, cast);
        if (cast) this.checkedByCast.push({ ...target, literal: value.text });
      } else if (target.kind === 'other type') besideOtherTypes.push(value.index);
      else {
        if (convert) this.#convert(value.index, locating(target, convert));
        if (this.#send(target)) untargeted.delete(value.index);
      }
    }
    for (const index of besideOtherTypes) untargeted.delete(index);
  }

  #convert(index: number, convert: (value: unknown) => unknown): void {
    this.#params[index] = mapParameter(this.#params[index], convert);
  }

  /** False if the target's case passes the parameter on. */
  #send(target: Target): boolean {
    const sending = CASES[target.kind].send(target, this.context);
    if (!sending) return false;
    const [index, column] = [target.index, target.column as Column];
    const { validate, late, cast, checkedBy } = sending;
    if (validate) this.#convert(index, validate);
    if (late) this.#late.set(index, late);
    if (cast) this.#casts.set(index, cast);
    if (checkedBy === 'cast') this.checkedByCast.push(target);
    if (checkedBy === 'driver' && !this.byteaParameters.get(column)?.push(index))
      this.byteaParameters.set(column, [index]);
    return true;
  }
}
