// Each way by which a session sends a statement, held back until its `0x` literals are known not to be bytes.
import type { Query, SQL } from 'drizzle-orm';
import { mayHoldHexLiteral, refuseHexLiterals } from './hex-literals.js';

type Method = (...args: unknown[]) => unknown;

/** These send several queries without calling their `execute`: on Neon over HTTP, and on Drizzle 1.0's own driver. */
const BATCHES = ['batch', 'pipeline', 'parallel'] as const;

export interface Executes extends Partial<Record<(typeof BATCHES)[number], Method>> {
  /** 0.x takes Neon's token after the query, as a prepared one does after its values. */
  execute(query: SQL, token?: unknown): unknown;
}

/** A query, a prepared one, or a prepared one with its values. */
interface Item {
  readonly prepared?: Item;
  _prepare?(): Item;
  getQuery(): Query;
}

export function guardExecute(prepared: { execute: Method }, text: string, session: Executes): void {
  if (!mayHoldHexLiteral(text)) return;
  const { execute } = prepared;
  prepared.execute = async (...args) => {
    await refuseHexLiterals(text, (probe) => session.execute(probe, args[1]));
    return execute.apply(prepared, args);
  };
}

export function guardBatches(session: Executes): void {
  for (const method of BATCHES) {
    const send = session[method];
    if (!send) continue;
    session[method] = async function (items, ...rest) {
      const texts = (items as Item[]).map((item) => (item._prepare?.() ?? item.prepared ?? item).getQuery().sql);
      for (const text of texts.filter(mayHoldHexLiteral)) await refuseHexLiterals(text, (probe) => this.execute(probe));
      return send.call(this, items, ...rest);
    };
  }
}
