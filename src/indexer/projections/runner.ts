// All projections of a run. One look tells which have work to do, and the idle ones are saved in one statement.
import type { PgTable } from 'drizzle-orm/pg-core';
import type { Database } from '../../drivers/database.js';
import type { Consumer, ConsumerRound } from '../engine/consumer.js';
import { isMissingTable } from '../engine/errors.js';
import type { Warn } from '../engine/progress.js';
import { decide, reasonToRebuild } from './decide.js';
import { withState } from './facts.js';
import { Observer } from './observe.js';
import type { Projection } from './projection.js';
import { type ProjectionProgress, Projector } from './projector.js';
import { dropUnusedCopies } from './rebuild/copies.js';
import { refuseKeysToEvents } from './rebuild/rules.js';
import { deleteOutdatedBuilds, isSaved, saveUnlessChanged } from './state-rows.js';
import type { Outcome } from './step.js';

interface Look {
  readonly outcomes: ReadonlyMap<Projector, Outcome>;
  /** Whether there are unused copies, or may be after the next steps. */
  readonly mayLeaveCopies: boolean;
}

export class ProjectionRunner implements Consumer {
  readonly #all: readonly Projector[];
  readonly #filled: readonly PgTable[];
  readonly #warn: Warn;
  #reported: string = '';

  /** `filled` are the run's event tables. */
  constructor(projections: readonly Projection[], filled: readonly PgTable[], warn: Warn) {
    this.#all = projections.map((projection) => new Projector(projection, warn));
    this.#filled = filled;
    this.#warn = warn;
  }

  /** Those that have not failed. A missing table is tried again, as it may be between its DROP and its CREATE. */
  get #working(): Projector[] {
    return this.#all.filter(({ error }) => !error || isMissingTable(error));
  }

  progress(stored: number = -1, toStore: number = 0): ProjectionProgress[] {
    return this.#all.flatMap((projector) => projector.progress(stored, toStore) ?? []);
  }

  /** Calls `onProgress` if any projection has something new to say. */
  #report(round: ConsumerRound): void {
    const now = JSON.stringify(this.progress(), (_, value) => (typeof value === 'bigint' ? String(value) : value));
    if (now !== this.#reported) round.report();
    this.#reported = now;
  }

  /** Finds out where each stands. Those with nothing to do but note the new head have `waits`, and are saved. */
  async #look(tx: Database, round: ConsumerRound, projectors: readonly Projector[]): Promise<Look> {
    const observer = await Observer.open(
      tx,
      projectors.map(({ projection }) => projection),
    );
    const outcomes = new Map<Projector, Outcome>();
    const changed = [];
    let mayLeaveCopies = (await deleteOutdatedBuilds(tx, observer.survey.rows)) || observer.survey.hasUnusedCopies;
    for (const projector of projectors) {
      const { projection, needsNode } = projector;
      const seen = await observer.observe(projection, { chain: String(round.store.chainId), round, needsNode });
      const action = decide(seen);
      const row = action.kind === 'wait' && seen.rows[action.on];
      if (row && !isSaved(row, action.state))
        changed.push({ name: row.name, revision: row.revision, state: action.state });
      outcomes.set(
        projector,
        row ? { facts: withState(seen, action.on, action.state), waits: action.waits } : { facts: seen },
      );
      mayLeaveCopies ||= !row && (action.kind !== 'apply' || reasonToRebuild(seen) !== undefined);
    }
    if (changed.length) await saveUnlessChanged(tx, changed);
    return { outcomes, mayLeaveCopies };
  }

  async open(round: ConsumerRound): Promise<void> {
    const { outcomes } = await round.store.transaction(async (tx) => {
      // Finalized blocks are never replaced.
      if (round.settings.confirmations !== 'finalized')
        await refuseKeysToEvents(
          tx,
          this.#all.map(({ projection }) => projection),
          this.#filled,
        );
      return this.#look(tx, round, this.#all);
    });
    for (const [projector, { facts }] of outcomes) projector.note({ facts }, round);
  }

  async catchUp(round: ConsumerRound): Promise<boolean> {
    const { outcomes, mayLeaveCopies } = await round.store.transaction((tx) => this.#look(tx, round, this.#working));
    for (const [projector, outcome] of outcomes) projector.note(outcome, round);
    let isDone = true;
    for (const [projector, { waits }] of outcomes) {
      if (!waits) isDone = (await projector.catchUp(round, () => this.#report(round))) && isDone;
    }
    if (mayLeaveCopies) await round.store.transaction(dropUnusedCopies);
    this.#report(round);
    this.#throwFailure(isDone && round.isStored);
    return isDone;
  }

  /** One that has failed ends the run, but only once the others have caught up. */
  #throwFailure(haveCaughtUp: boolean): void {
    const errors = this.#all.flatMap(({ error }) => error ?? []);
    const [first] = errors.toSorted((a, b) => Number(isMissingTable(a)) - Number(isMissingTable(b)));
    if (!first) return;
    if (haveCaughtUp || errors.length === this.#all.length) throw first;
    this.#warn(first.message, `${first.message}. The other projections catch up first`);
  }

  close(): void {
    const failed = this.#all.find((projector) => !this.#working.includes(projector));
    if (failed) throw failed.error;
  }
}
