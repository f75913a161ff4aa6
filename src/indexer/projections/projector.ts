// One projection in one run: takes its steps, and remembers how the last one ended.
import { getTableName } from 'drizzle-orm';
import { invalidateCache } from '../../drizzle/column.js';
import { shortNameOf } from '../../drizzle/sql-names.js';
import { EvmError } from '../../types/errors.js';
import type { ConsumerRound } from '../engine/consumer.js';
import { isLockTimeout } from '../engine/errors.js';
import type { Warn } from '../engine/progress.js';
import { reasonToRebuild } from './decide.js';
import type { ChainFacts } from './facts.js';
import type { Projection } from './projection.js';
import { Reads } from './read/index.js';
import { blockOf, liveBlockOf, notesOf, type ProjectionNotes, publicBlock } from './report.js';
import { type Outcome, Step } from './step.js';
import { KeptMemory } from './store/memory.js';

/** After this long, the run gets to look at the head again. */
const SLICE_MS = 2000;
/** How long another chain is left to its own run, at the least, once its events have turned out to need its node. */
const NO_NODE_PAUSE_MS = 10_000;

/** Where one projection of a run stands, on the run's chain. */
export interface ProjectionProgress extends ProjectionNotes {
  readonly name: string;
  /** The last block that its tables have; `undefined` while they are another version's. */
  readonly block: bigint | undefined;
  /** Blocks still to apply: in a rebuild, to the new tables. */
  readonly remaining: number;
  /** The events that this run has applied, again after a reorg too, and the time that its steps have taken. */
  readonly events: number;
  readonly seconds: number;
}

export class Projector {
  readonly projection: Projection;
  readonly #warn: Warn;
  readonly #reads: Reads = new Reads();
  readonly #kept: KeptMemory = new KeptMemory();
  /** Until when each such chain is left alone. */
  readonly #noNodeUntil: Map<string, number> = new Map();
  #last: Outcome = {};
  #events: number = 0;
  #seconds: number = 0;

  constructor(projection: Projection, warn: Warn) {
    this.projection = projection;
    this.#warn = (topic, warning) =>
      warn(`${projection.name} ${topic}`, `the projection ${projection.name} ${warning}`);
  }

  get error(): Error | undefined {
    return this.#last.error;
  }

  readonly needsNode = (chain: string): boolean => Date.now() < (this.#noNodeUntil.get(chain) ?? 0);

  /** Takes note of where it stands, and warns of a wait that this run will not see the end of. */
  note(outcome: Outcome, { isStored, goal, last }: ConsumerRound): void {
    this.#last = { ...outcome, facts: outcome.facts ?? this.#last.facts };
    for (const { chain, text, isStuck } of outcome.waits ?? []) {
      if (isStuck || (isStored && goal === last)) this.#warn(`waits ${chain} ${isStuck}`, `waits for ${text}`);
    }
  }

  /** `stored` is the last block that the run has stored, which may be newer than the last look. `toStore` counts the rest. */
  progress(stored: number, toStore: number): ProjectionProgress | undefined {
    const { facts, waits, error } = this.#last;
    if (!facts) return undefined;
    const { id, goal, sources } = facts.chains[0] as ChainFacts;
    const reached = reasonToRebuild(facts) ? blockOf(facts.build, id) : liveBlockOf(facts, id);
    const first = Math.max(reached + 1, Math.min(...sources.map(({ lowest }) => lowest)));
    return {
      name: this.projection.name,
      block: publicBlock(liveBlockOf(facts, id)),
      // Until its tables have a block, only the run knows where they start.
      remaining: Number.isFinite(first) ? Math.max(0, Math.max(goal, stored) - first + 1) : toStore,
      events: this.#events,
      seconds: this.#seconds,
      ...notesOf(facts, id, waits, error),
    };
  }

  /** Takes steps for a while, and calls `report` after each. Resolves with false if it has more to do. */
  async catchUp(round: ConsumerRound, report: () => void): Promise<boolean> {
    const deadline = Date.now() + SLICE_MS;
    while (!round.isStopped() && Date.now() < deadline) {
      let outcome: Outcome;
      try {
        outcome = await this.#commitStep(round, report);
      } catch (error) {
        if (!isLockTimeout(error)) throw error;
        // The run goes on storing events meanwhile.
        const { name, into } = this.projection;
        const message = `the projection ${name} waits for another process that runs it, or for a lock on ${into.map(shortNameOf).join(', ')} or a table that it reads`;
        round.report({ retrying: new EvmError('lock_timeout', message, { cause: error }) });
        return false;
      }
      this.note(outcome, round);
      report();
      if (outcome.waits || outcome.error) return true;
    }
    return false;
  }

  async #commitStep(round: ConsumerRound, report: () => void): Promise<Outcome> {
    const { projection, needsNode } = this;
    const began = Date.now();
    const step = new Step({
      projection,
      round,
      reads: this.#reads,
      kept: this.#kept,
      warn: this.#warn,
      needsNode,
      // A rebuild in place may have come a long way before it finds that out.
      onNoNode: (chain) =>
        this.#noNodeUntil.set(chain, Date.now() + Math.max(NO_NODE_PAUSE_MS, 10 * (Date.now() - began))),
      onProgress: (facts) => {
        this.note({ facts }, round);
        report();
      },
    });
    // At a stricter level, a step that has waited for a lock would not see what its holder did.
    const outcome = await round.store.tryTransaction((tx) => step.take(tx), { isolationLevel: 'read committed' });
    this.#reads.forget();
    this.#events += step.events;
    this.#seconds += (Date.now() - began) / 1000;
    for (const table of step.hasWritten ? projection.into : [])
      await invalidateCache(round.store.db, getTableName(table));
    return outcome;
  }
}
