// One step of a projection, in one transaction: it looks at what is stored, asks decide.ts, and does as it is told. A
// step goes by what is stored alone, so any process may take the next one.
import { atomically } from '../../drivers/connection/index.js';
import type { Database } from '../../drivers/database.js';
import { printable } from '../../types/describe.js';
import type { ConsumerRound } from '../engine/consumer.js';
import { StaleCursorError } from '../engine/errors.js';
import type { Warn } from '../engine/progress.js';
import { type Applied, applyEvents } from './apply.js';
import { type Action, decide, NEVER_BUILT, NEW_VERSION, reasonToRebuild, timeOf } from './decide.js';
import { type ChainFacts, type Facts, type On, withState } from './facts.js';
import { type Observation, Observer } from './observe.js';
import { shortOfTarget, type Wait } from './positions.js';
import type { Projection } from './projection.js';
import { NoNodeError, type Reads } from './read/index.js';
import { createCopies } from './rebuild/copies.js';
import { restartLiveTables } from './rebuild/in-place.js';
import { onCopies, UnfaithfulCopies } from './rebuild/redirect.js';
import { switchTables } from './rebuild/switch.js';
import { isUnchanged, nextPage } from './sources.js';
import { type Build, type Copies, chainOf, freshState, type State, withChain } from './state.js';
import { buildName, deleteBuilds, isSaved, lockLive, lockVersion, resetState, saveState } from './state-rows.js';
import type { KeptMemory } from './store/memory.js';
import { releaseTables, watchTables, writeAs } from './tables/triggers.js';
import { undoSteps } from './tables/undo.js';

/** What lasts from step to step. */
export interface Context {
  readonly projection: Projection;
  readonly round: ConsumerRound;
  readonly reads: Reads;
  readonly kept: KeptMemory;
  readonly warn: Warn;
  needsNode(chain: string): boolean;
  /** This chain's next events call `read`, and the run does not have its node. */
  onNoNode(chain: string): void;
  /** A rebuild in place has got this far. */
  onProgress(facts: Facts): void;
}

export interface Outcome {
  /** As the step has left them. Missing where only a new look can tell. */
  readonly facts?: Facts | undefined;
  /** Set where there is no more to do for now. Empty if it has caught up. */
  readonly waits?: readonly Wait[] | undefined;
  /** What ends the projection. What the step did before it is to be committed all the same. */
  readonly error?: Error | undefined;
}

type ActionOf<Kind extends Action['kind']> = Extract<Action, { kind: Kind }>;

/** Rolls back a rebuild in place that has not reached the live position. */
class Unfinished extends Error {}

const shortChains = (facts: Facts): ChainFacts[] => shortOfTarget(facts, facts.live?.state as State);

const replacesLive = (action: Action): boolean =>
  action.kind === 'switch' || (action.kind === 'rebuild' && action.how !== 'beside');

export class Step {
  /** Whether it has written the live tables. */
  hasWritten: boolean = false;
  /** How many events it has applied. */
  events: number = 0;
  readonly #context: Context;
  readonly #projection: Projection;
  /** The chains whose events have turned out, in this step, to need their own node. */
  readonly #lackedNode: Set<string> = new Set();
  #tx!: Database;
  /** The live state as readers see it, once the step has begun to change that. */
  #committed: Pick<Facts, 'committed'> | undefined;

  constructor(context: Context) {
    this.#context = context;
    this.#projection = context.projection;
  }

  async take(tx: Database): Promise<Outcome> {
    this.#tx = tx;
    const { round, reads } = this.#context;
    await lockVersion(this.#tx, this.#projection);
    let seen = await this.#observe();
    if (replacesLive(decide(seen))) {
      await lockLive(this.#tx, this.#projection);
      // An older version may have gone on until now.
      seen = await this.#observe();
    }
    const outcome = await this.#carryOut(seen, decide(seen));
    await reads.save(this.#tx);
    // In the caller's own transaction, the settings would outlast the step.
    if (round.store.isShared) await writeAs(this.#tx, '');
    return outcome;
  }

  async #observe(): Promise<Observation> {
    const { round } = this.#context;
    // An earlier step may have lacked answers that are stored by now, and readers must not lose that chain's rows for it.
    const needsNode = this.#isCatchingUp ? (chain: string) => this.#lackedNode.has(chain) : this.#context.needsNode;
    const observer = await Observer.open(this.#tx, [this.#projection]);
    const seen = await observer.observe(this.#projection, { chain: String(round.store.chainId), round, needsNode });
    return { ...seen, ...this.#committed };
  }

  /** Whether it has changed the live tables in a way that readers must not see until it has gone further. */
  get #isCatchingUp(): boolean {
    return this.#committed !== undefined;
  }

  #nameOf(on: On): string {
    return on === 'live' ? this.#projection.name : buildName(this.#projection);
  }

  async #save(seen: Observation, on: On, state: State): Promise<void> {
    if (!isSaved(seen.rows[on], state)) await saveState(this.#tx, this.#nameOf(on), this.#projection.version, state);
  }

  /** Starts the rebuild's row afresh. Any copies that it had are unused from then on. */
  async #resetBuild(build: Build): Promise<void> {
    const { from, version } = this.#projection;
    await resetState(this.#tx, this.#nameOf('build'), version, { ...freshState(Object.keys(from), []), build });
  }

  async #carryOut(seen: Observation, action: Action): Promise<Outcome> {
    try {
      return await this.#act(seen, action);
    } catch (error) {
      if (!(error instanceof UnfaithfulCopies)) throw error;
      await this.#resetBuild({ reason: reasonToRebuild(seen) as string, obstacle: printable(error.message) });
      return {};
    }
  }

  async #act(seen: Observation, action: Action): Promise<Outcome> {
    switch (action.kind) {
      case 'wait':
        await this.#save(seen, action.on, action.state);
        return { facts: withState(seen, action.on, action.state), waits: action.waits };
      case 'apply':
        return this.#apply(seen, action);
      case 'undo':
        return this.#undo(seen, action);
      case 'rebuild':
        return this.#rebuild(seen, action);
      case 'switch':
        await this.#context.round.store.allowLongStatements(this.#tx);
        await switchTables(this.#tx, this.#projection, seen.definitions, action.state);
        this.hasWritten = true;
        return {};
      case 'fail':
        return { facts: seen, error: action.error };
    }
  }

  /** Applies the next page of events, and gives the state after it. */
  async #applyPage(seen: Observation, { on, state, chain, from, to: last }: ActionOf<'apply'>): Promise<Applied> {
    const [tx, projection, { round, reads, kept, warn }] = [this.#tx, this.#projection, this.#context];
    const [name, relations, chainId] = [this.#nameOf(on), seen.relations[on], BigInt(chain.id)];
    const { events, to } = await nextPage(tx, seen.sources.get(chain.id) ?? [], from, last);
    let applied: Applied = { state };
    if (events.length) {
      await watchTables(tx, name, relations);
      await round.store.allowIdling(tx);
      const node = chain.isOwn ? round.node : undefined;
      const { concurrency } = round.settings;
      const scope = { chainId, settled: chain.settled, node, concurrency, from: Object.values(projection.from), warn };
      const page = { projection, name, reads, kept, scope, relations, isShared: round.store.isShared };
      const apply = (own: Database): Promise<Applied> => applyEvents(own, page, state, events);
      applied = await (on === 'live'
        ? apply(tx)
        : onCopies(tx, state.build?.copies as Copies, seen.definitions, apply));
      this.hasWritten ||= on === 'live';
      const reached = BigInt(chainOf(applied.state, chain.id).block);
      this.events += events.findLastIndex(({ row }) => row.blockNumber <= reached) + 1;
    }
    const read = { ...chainOf(state, chain.id), block: to };
    if (!(await isUnchanged(tx, projection, chainId, from, read))) throw new StaleCursorError();
    if (applied.error) return applied;
    const { block, time } = chainOf(applied.state, chain.id);
    const reached = { block: to, time: block === to ? time : timeOf(chain, to), failure: undefined };
    return { state: withChain(applied.state, chain.id, reached) };
  }

  async #apply(seen: Observation, action: ActionOf<'apply'>): Promise<Outcome> {
    const { on, chain } = action;
    // The undo rows of steps that have settled go first, since their numbers may be used again.
    if (action.state.steps.length < (seen[on]?.state.steps.length ?? 0)) await this.#save(seen, on, action.state);
    const { state, error } = await this.#applyPage(seen, action);
    if (error instanceof NoNodeError) {
      this.#lackedNode.add(chain.id);
      this.#context.onNoNode(chain.id);
      await this.#save(seen, on, state);
      return {};
    }
    if (error && on === 'build') return this.#failRebuild(seen, error);
    const facts = withState(seen, on, error ? withChain(state, chain.id, { failure: error.message }) : state);
    // Where that was all, no further step is needed to find it out.
    const next = error ? undefined : decide(facts);
    if (next?.kind === 'wait') return this.#act(seen, next);
    await this.#save(seen, on, facts[on]?.state as State);
    return { facts, error };
  }

  /** The code that is tried next may differ, so nothing that this one has built is kept. */
  async #failRebuild(seen: Observation, error: Error): Promise<Outcome> {
    await this.#resetBuild({ reason: reasonToRebuild(seen) as string, failure: error.message });
    return { facts: { ...seen, build: undefined }, error };
  }

  async #undo(seen: Observation, { on, state, fromStep }: ActionOf<'undo'>): Promise<Outcome> {
    const cause = fromStep && (await undoSteps(this.#tx, this.#nameOf(on), seen.relations[on], fromStep));
    if (cause && this.#isCatchingUp) throw new StaleCursorError();
    if (cause) {
      await this.#resetBuild({
        reason: reasonToRebuild(seen) ?? printable(`its rows could not be restored exactly (${cause})`),
      });
      return {};
    }
    await this.#save(seen, on, state);
    if (on === 'build' || this.#isCatchingUp) return {};
    this.hasWritten ||= fromStep !== undefined;
    // Readers go from the old events to the new ones, with nothing between, unless the new ones fail or need another
    // chain's node.
    const outcome = await this.#catchUp(seen, (facts) => shortChains(facts).length === 0);
    if (outcome.waits && shortChains(outcome.facts as Facts).some(({ needsNode }) => !needsNode))
      throw new StaleCursorError();
    return outcome;
  }

  /** Goes on with the live tables in this same transaction, until that `isEnough` or there is no more to do. */
  async #catchUp({ committed }: Facts, isEnough: (facts: Facts) => boolean): Promise<Outcome> {
    this.#committed = { committed };
    for (;;) {
      const seen = await this.#observe();
      const action = decide(seen);
      const isLive = 'on' in action && action.on === 'live';
      if (!isLive || this.#context.round.isStopped()) throw new StaleCursorError();
      if (action.kind !== 'wait' && isEnough(seen)) return {};
      const outcome = await this.#act(seen, action);
      if (outcome.waits || outcome.error) return outcome;
    }
  }

  async #rebuild(seen: Observation, action: ActionOf<'rebuild'>): Promise<Outcome> {
    const [{ reason }, { name, version }] = [action, this.#projection];
    if (reason !== NEW_VERSION && reason !== NEVER_BUILT) this.#context.warn(reason, `is built anew, since ${reason}`);
    if (action.how === 'in place') return this.#rebuildInPlace(seen, action.obstacle);
    if (action.how === 'first') {
      await this.#restartLive(seen);
      await releaseTables(this.#tx, name, seen.definitions);
    } else {
      await this.#resetBuild({ reason, copies: await createCopies(this.#tx, this.#nameOf('build'), seen.definitions) });
      await deleteBuilds(this.#tx, { name, version: version - 1 });
    }
    return {};
  }

  async #restartLive({ definitions, chains }: Observation): Promise<void> {
    const cause = await restartLiveTables(
      this.#tx,
      this.#projection,
      definitions,
      chains.map(({ id }) => id),
    );
    if (cause)
      this.#context.warn(
        'truncate',
        `makes readers wait while it is rebuilt, since DELETE cannot empty its tables (${printable(cause)})`,
      );
  }

  async #rebuildInPlace(seen: Observation, obstacle: string): Promise<Outcome> {
    const { round, warn, onProgress } = this.#context;
    warn(obstacle, `is rebuilt in place, in one transaction that cannot resume, since ${obstacle}`);
    const outer = this.#tx;
    let outcome: Outcome = {};
    await round.store.allowLongStatements(outer);
    try {
      await atomically(outer, async (inner) => {
        this.#tx = inner;
        await this.#restartLive(seen);
        outcome = await this.#catchUp(seen, ({ live }) => {
          onProgress({ ...seen, build: live });
          return false;
        });
        if (outcome.error || shortChains(outcome.facts as Facts).length) throw new Unfinished();
        await releaseTables(inner, this.#projection.name, seen.definitions);
      });
    } catch (error) {
      if (!(error instanceof Unfinished)) throw error;
      // What `read` was told is kept, so the run of another chain can take all chains further than this one could.
      this.#tx = outer;
      return outcome.error ? this.#failRebuild(seen, outcome.error) : {};
    } finally {
      this.#tx = outer;
    }
    this.hasWritten = true;
    return outcome;
  }
}
