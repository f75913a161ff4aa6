// One seed of the everyday fault test: a few runs of `sync`, with chores between them and faults during them.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { dump, restore } from './dump.js';
import { APPLICATION, POOLS, TIMEOUT_MS, TIMEOUTS } from './pools.js';
import { FILTERS, factoriesOf, protocol } from './protocol.js';
import { Run } from './run.js';
import { count, dice } from './seeds.js';
import { SCHEMAS, Tables } from './tables.js';
import { wrongTrails } from './trails.js';
import { unreliable } from './unreliable-node.js';
import { finallyUnbalanced, lostMisfits, problemsOf, unbalanced, wrongNonces } from './verdict.js';

const EPISODES = 3;
/** A follower that has looked at the head this often, on a sound node, is not going to catch up. */
const PATIENCE = 150;

export class Everyday {
  /** What happened, for the report of a failure. */
  story = [];
  #runs = [];
  /** Nodes that stopped following the chain during this episode. */
  #replicas = [];
  #backup = undefined;
  #isLastRun = false;
  /** A source from 'latest' may have begun at this block, though a reorg has shortened the chain since. */
  #highest = 0;
  /** The feeds of the runs with projections that were last started. */
  #projected = [];
  /** The same for the runs that know of the nonce. */
  #withNonces = [];

  /** `without` is a pattern for the steps to leave out. */
  constructor(seed, database, without) {
    this.roll = dice(seed);
    this.timing = dice(-seed);
    this.extra = dice(seed + 0x20000000);
    this.world = protocol(this.roll);
    this.chain = this.world.chain;
    const habits = {
      'blooms of earlier blocks': { bloomLag: 2, settles: this.extra(2) === 0 },
      'replies cut short': { cutAt: 10 },
    };
    this.habits = Object.keys(habits).filter((name) => !without?.test(name) && this.extra(3) === 0);
    for (const name of this.habits) Object.assign(this.chain.options, habits[name]);
    this.tables = new Tables(database, this.roll);
    this.database = database;
    this.has = (name) => !without?.test(name);
    this.driver = dice(seed + 0x10000000).pick(['pg', ...Object.keys(POOLS)].filter(this.has));
    this.books = this.has('onChange') && seed % 4 !== 0;
  }

  #say(name, detail = '') {
    count(name);
    this.#highest = Math.max(this.#highest, this.chain.head());
    this.story.push(`[head ${this.chain.head()}] ${name} ${detail}`);
  }

  #step(steps) {
    const name = this.roll.pick(Object.keys(steps).filter(this.has));
    const subject = this.roll.pick(this.roll(3) ? this.tables.transfers : this.tables.all);
    return steps[name]?.((detail = subject.place) => this.#say(name, detail), subject);
  }

  #chainSteps = {
    'new blocks': (say) => {
      this.world.grow(1 + this.roll(8));
      say('');
    },
    reorgs: (say) => {
      const depth = 1 + this.roll(6);
      this.#replicas.push(this.chain.frozen());
      this.world.reorg(depth, depth + this.roll(3));
      say(`after block ${this.world.forks.at(-1)}`);
    },
    'reorgs to a shorter chain': (say) => {
      this.#replicas.push(this.chain.frozen());
      this.world.reorg(2 + this.roll(2), 1);
      say(`after block ${this.world.forks.at(-1)}`);
    },
  };

  /** These leave a table under every name, so they may happen under a run. */
  #tableSteps = {
    'tables emptied': (say, table) => this.tables.empty(table).then(() => say()),
    'tables made anew': (say, table) => this.tables.remake(table).then(() => say()),
    'tables swapped': (say) => {
      const left = this.roll.pick(this.tables.transfers);
      const [one, other] = this.tables.transfers.filter((table) => table !== left);
      say(`${one.place} and ${other.place}`);
      return this.tables.swap(one, other);
    },
    'tables replaced by a copy': (say, table) => {
      const last = this.roll(2) ? undefined : this.roll(this.chain.head());
      say(`${table.place}, up to ${last ?? 'its end'}`);
      return this.tables.copy(table, last);
    },
    'rows edited by the app': (say) => {
      const table = this.roll.pick(this.tables.transfers);
      say(table.place);
      return this.tables.edit(table);
    },
  };

  #chores = {
    ...this.#tableSteps,
    'tables renamed': async (say, table) => {
      const { place } = table;
      await this.tables.rename(table);
      say(`${place} to ${table.place}`);
    },
    'dumps restored': async (say) => {
      say('');
      await this.#dump();
      await this.#restore();
    },
    'dumps restored after later runs': async (say) => {
      if (!this.#backup) return this.#dump();
      say('');
      await this.#restore();
    },
  };

  #databaseFaults = {
    'connections cut': async (say) => {
      say('');
      await this.#cut();
    },
    'locks held past the timeouts': async (say) => {
      const { place } = this.roll.pick([...this.#runs[0].feeds, { place: 'evm.sync_state' }]);
      say(place);
      const holding = `lock table ${place}; select pg_sleep(${(1.5 * TIMEOUT_MS) / 1000})`;
      // The first run may not have made the schema evm yet.
      await this.tables.transact(holding).catch((error) => expect(error.code).toMatch(/3F000|42P01/));
    },
  };

  async #dump() {
    this.story.push('dump taken');
    this.#backup = { script: await dump(this.database.url), records: structuredClone(this.tables.all) };
  }

  async #restore() {
    await this.tables.wipe();
    await restore(this.database.url, this.#backup.script);
    this.tables.all = structuredClone(this.#backup.records);
  }

  #cut() {
    const ofRuns = 'from pg_stat_activity where datname = current_database() and application_name = $1';
    return this.database.rows(`select pg_terminate_backend(pid) ${ofRuns}`, [APPLICATION]);
  }

  /** Adds the factories that these feeds need, and shuffles them. */
  #withParents(feeds) {
    const all = [...feeds];
    for (const { filter } of all) {
      for (const factory of factoriesOf(filter)) {
        if (all.some((feed) => feed.filter === factory)) continue;
        const { place, kind } = this.tables.all.find(({ role }) => role === factory);
        all.push({ place, kind, filter: factory, fromBlock: 0 });
      }
    }
    return Array.from({ length: all.length }, () => all.splice(this.roll(all.length), 1)[0]);
  }

  /** One or two filters each for some of the tables, often ones that fed them before. */
  #someFeeds(last) {
    const { roll } = this;
    const usable = (filter) => factoriesOf(filter).length === 0 || this.has('factories');
    const filters = Object.keys(FILTERS).filter(
      (filter) => usable(filter) && !this.tables.all.some(({ role }) => role === filter),
    );
    const sure = roll.pick(this.tables.transfers);
    const chosen = this.tables.all.filter((table) => table === sure || roll(table.kind === 'children' ? 5 : 2) === 0);
    const feeds = chosen.flatMap(({ place, kind, role, fed }) => {
      if (kind === 'blocks')
        return this.has('block tables') ? [{ place, kind, filter: role, fromBlock: roll(3) ? 0 : roll(last + 1) }] : [];
      if (role) return usable(role) ? [{ place, kind, filter: role, fromBlock: 0 }] : [];
      return Array.from({ length: 1 + roll(2) }, () => {
        const earlier = fed.filter(({ fromBlock }) => fromBlock <= last);
        const filter = roll.pick(filters);
        const fresh = { filter, fromBlock: roll(3) ? 0 : roll(Math.min(last, FILTERS[filter].toBlock ?? last) + 1) };
        return { place, kind, ...(earlier.length && roll(3) ? roll.pick(earlier) : fresh) };
      });
    });
    return this.#withParents(feeds);
  }

  #tableOf({ place }) {
    return this.tables.all.find((table) => table.place === place);
  }

  /** Whatever table has a feed's name may get its rows. */
  #noteFeeds() {
    for (const feed of this.#runs.flatMap(({ feeds }) => feeds)) {
      const [{ fed }, { filter, fromBlock }] = [this.#tableOf(feed), feed];
      if (!fed.some((each) => each.filter === filter && each.fromBlock === fromBlock)) fed.push({ filter, fromBlock });
    }
  }

  #start(feeds, options, faulty) {
    const { roll, chain } = this;
    const replica = () => this.timing.pick([...this.#replicas, chain.frozen(1 + this.timing(20))]);
    const faults = faulty && {
      handle: this.has('node faults')
        ? unreliable(this.timing, { head: chain.head, limit: roll.pick([8, 40, 1000]), replica })
        : () => undefined,
      timeout: roll(2) && this.has('timeouts') ? roll.pick(TIMEOUTS) : undefined,
      poolSize: 1 + roll(3),
      spare: this.has('several URLs') && this.extra(3) === 0 ? replica : undefined,
    };
    const searchPath = roll.pick(SCHEMAS);
    const described = feeds.map(({ place, filter, fromBlock }) => `${place} <- ${filter} from ${fromBlock}`);
    const settings = JSON.stringify({ ...options, searchPath, ...faults });
    this.#say(faulty ? 'runs with faults' : 'runs without', `${settings}: ${described.join('; ')}`);
    if (faults.timeout) count('pools with a timeout');
    if (faults.spare) count('runs with several URLs');
    // Some runs do not know the projections.
    const projects = this.has('projections') && (this.#isLastRun || this.extra(4) > 0);
    if (projects) count('runs with projections');
    const cacheBytes = this.has('handlers') ? this.extra.pick([undefined, 600, 1e6]) : undefined;
    if (projects && cacheBytes) count('runs with handlers');
    const knowsNonce = this.#isLastRun || this.extra(2) === 0;
    for (const { filter, kind } of feeds) {
      const { every, receivers, toBlock } = FILTERS[filter];
      if (every || receivers || toBlock)
        count(
          every ? 'sources of block tables' : receivers ? 'sources with args by a factory' : 'sources with a toBlock',
        );
      if (kind === 'children' && !knowsNonce) count('sources that do not know of an added column');
    }
    const { books, driver, database } = this;
    const run = new Run({
      url: database.url,
      chain,
      feeds,
      searchPath,
      options,
      books,
      projects,
      knowsNonce,
      cacheBytes,
      driver,
      ...faults,
    });
    if (this.#runs.length === 0) [this.#projected, this.#withNonces] = [[], []];
    if (knowsNonce) this.#withNonces.push(...feeds.filter(({ kind }) => kind === 'children'));
    if (projects) this.#projected.push(...feeds);
    this.#runs.push(run);
    this.#noteFeeds();
    return run;
  }

  #throwFailures() {
    for (const { failure } of this.#runs) if (failure) throw failure;
  }

  async #calm() {
    for (const run of this.#runs) run.calm();
    if (this.#runs.some(({ timeout }) => timeout)) await this.#cut();
  }

  async #stopRuns() {
    await Promise.all(this.#runs.map((run) => run.stop()));
    this.#throwFailures();
    this.#runs = [];
    this.#replicas = [];
  }

  #claim(feeds, to) {
    for (const feed of feeds) {
      const { filter } = feed;
      const fromBlock = feed.isLatest ? Math.max(to, this.#highest) : feed.fromBlock;
      this.#tableOf(feed).claims.push({ filter, fromBlock, to, reorgs: this.world.forks.length });
    }
  }

  async #problems(feeds, last) {
    const problems = [];
    for (const table of new Set(feeds.map((feed) => this.#tableOf(feed)))) {
      problems.push(...(await problemsOf(this.world, this.tables, table, last)));
      if (this.#withNonces.some(({ place }) => place === table.place))
        problems.push(...(await wrongNonces(this.tables, table, last)));
      if (table.kind !== 'children' && this.#projected.some(({ place }) => place === table.place))
        problems.push(...(await wrongTrails(this.tables, table, Math.min(last, this.chain.head()))));
    }
    return problems;
  }

  /** For tables that no run is writing to. */
  async #check(feeds, last) {
    expect(await this.#problems(feeds, last)).toEqual([]);
    const fed = [...new Set(feeds.map((feed) => this.#tableOf(feed)))];
    for (const table of fed) table.settled = true;
    if (this.books) expect(await unbalanced(this.tables, fed), 'balances against stored transfers').toEqual([]);
  }

  /** A run on a sound node, after which its tables must be right up to `toBlock`. */
  async #soundRun(feeds, toBlock = undefined, options = {}) {
    const progress = await this.#start(feeds, { toBlock, ...options }, false).done;
    await this.#stopRuns();
    this.#claim(feeds, toBlock ?? this.chain.head());
    await this.#check(feeds, toBlock ?? Number.POSITIVE_INFINITY);
    return progress;
  }

  async #until(condition) {
    while (!condition()) {
      this.#throwFailures();
      await sleep(10);
    }
  }

  /** Waits until each run has looked at the head so many more times. */
  #polls(times) {
    const goals = this.#runs.map(({ polls }) => polls + times);
    return this.#until(() => this.#runs.every(({ polls }, i) => polls >= goals[i]));
  }

  /** It may stop, but whatever it claims of the pruned blocks must be true, which the next run's check shows. */
  async #onPrunedNode(feeds, toBlock) {
    this.#say('pruned nodes');
    this.chain.options.prunedBelow = this.extra(this.chain.head() - 140);
    const run = this.#start(feeds, { toBlock }, false);
    await run.done;
    if (run.failure?.code === 'history_pruned') run.failure = undefined;
    await this.#stopRuns();
    this.chain.options.prunedBelow = 0;
  }

  /** Leaves some tables at a height of their own. */
  async #backFill() {
    const head = this.chain.head();
    const toBlock = this.roll.pick([head, head - this.roll(8), this.roll(head)]);
    const feeds = this.#someFeeds(toBlock);
    if (this.has('pruned nodes') && this.world.isBusy && head > 150) await this.#onPrunedNode(feeds, toBlock);
    if (this.roll(2)) {
      const run = this.#start(feeds, { toBlock }, true);
      await sleep(this.roll(150));
      await this.#step(this.#databaseFaults);
      await this.#calm();
      await run.done;
      await this.#stopRuns();
    }
    await this.#soundRun(feeds, toBlock);
    if (this.roll(6) || !this.has('dumps restored')) return;
    await this.#chores['dumps restored'](() => this.#say('dumps restored'));
    this.chain.resetCalls();
    const { blocks } = await this.#soundRun(feeds, toBlock);
    expect([blocks, this.chain.calls.eth_getLogs], 'blocks and queries after a restore').toEqual([0, undefined]);
  }

  /** One or two followers, which must come right by themselves once the faults end. */
  async #follow() {
    const { roll, chain } = this;
    const confirmations = roll(4) || !this.has('confirmations') ? undefined : roll.pick([3, 'safe', 'finalized']);
    const options = { follow: true, ...(confirmations && { confirmations }) };
    const first = this.#someFeeds(chain.head());
    const late = first.find(
      ({ kind, filter }) => kind === 'transfers' && factoriesOf(filter).length === 0 && !FILTERS[filter].toBlock,
    );
    if (late && this.has('latest') && this.extra(3) === 0) {
      this.#say("sources from 'latest'", late.place);
      Object.assign(late, { fromBlock: 0, isLatest: true });
    }
    this.#start(first, options, true);
    if (roll(2) && this.has('second runs')) {
      count('second runs at the same time');
      this.#start(roll(2) ? first : this.#someFeeds(chain.head()), options, true);
    }
    const kinds = [this.#chainSteps, this.#chainSteps, this.#chainSteps, this.#tableSteps, this.#databaseFaults];
    for (let steps = 3 + roll(5); steps > 0; steps--) {
      // Without the wait, most reorgs would be over before any of their blocks was stored. Faults may outlast it.
      const [polls, deadline] = [this.#runs[0].polls + roll(4), Date.now() + 1500];
      await this.#until(() => this.#runs[0].polls >= polls || Date.now() > deadline);
      await sleep(roll(20));
      await this.#step(roll.pick(kinds));
      this.#noteFeeds();
    }
    if (roll(4) === 0) {
      this.#say('runs stopped halfway');
      return this.#stopRuns();
    }

    await this.#calm();
    // By then no round is left that began on a faulty node.
    await this.#polls(2);
    const last = this.world.mark();
    chain.mine(chain.options[confirmations] ?? confirmations ?? 0);
    const feeds = this.#runs.flatMap((run) => run.feeds);
    this.#claim(feeds, last);
    const limit = this.#runs[0].polls + PATIENCE;
    while (this.#runs[0].polls < limit) {
      await this.#polls(2);
      if ((await this.#problems(feeds, last)).length === 0) break;
    }
    this.story.push(...this.#runs.flatMap(({ lastRetry }) => (lastRetry ? [`retrying: ${lastRetry.message}`] : [])));
    await this.#stopRuns();
    await this.#check(feeds, last);
  }

  async play() {
    const { roll, world, tables } = this;
    this.#say(`seeds on ${this.driver}`);
    for (const name of this.habits) this.#say(`seeds with ${name}`);
    await tables.create(roll(8) === 0);
    world.grow(60 + roll.pick([0, 0, 200]));
    for (let episode = 0; episode < EPISODES; episode++) {
      await (roll(2) ? this.#backFill() : this.#follow());
      if (roll(3)) await this.#step(this.#chainSteps);
      for (let chores = roll(3); chores > 0; chores--) await this.#step(this.#chores);
      if (roll(6) === 0) {
        world.grow(150);
        this.#say('pauses of 150 blocks');
      }
      this.#replicas = [];
    }

    // Past any height that a shorter chain once had.
    world.grow(8);
    const everFed = tables.all.flatMap(({ place, kind, fed }) => fed.map((feed) => ({ place, kind, ...feed })));
    const all = this.#withParents(everFed.length ? everFed : this.#someFeeds(0));
    this.#isLastRun = true;
    await this.#soundRun(all);
    if (this.has('dev node') && this.extra(2)) {
      const depth = 1 + this.extra(this.chain.head() - 1);
      world.reorg(depth, this.extra(8));
      this.#say('dev nodes restarted', `after block ${world.forks.at(-1)}`);
      await this.#soundRun(all, undefined, { devNode: true });
    }
    expect(await lostMisfits(world, tables), 'misfits that are not in evm.undecoded_logs').toEqual([]);
    if (this.books) expect(await finallyUnbalanced(world, tables), 'balances against the chain').toEqual([]);
  }

  /** Ends whatever a failure left running. */
  async close() {
    for (const run of this.#runs) this.story.push(`still running, last retry: ${run.lastRetry?.message}`);
    await Promise.all(this.#runs.map((run) => run.stop()));
  }
}
