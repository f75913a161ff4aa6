import type { AbiEvent } from 'viem';
import type { Connection } from '../chain/transport/connection.js';
import type { Database } from '../drivers/database.js';
import type { EvmError } from '../types/errors.js';
import { Engine } from './engine/engine.js';
import { type Progress, Reporter } from './engine/progress.js';
import { checkFlag, checkSettings, checkStart, type FromBlock, type RunSettings } from './engine/settings.js';
import { onChangeConsumer, type SyncChange } from './on-change.js';
import { checkOptionNames } from './option-names.js';
import { type AnyProjection, checkProjections } from './projections/projection.js';
import type { ProjectionProgress } from './projections/projector.js';
import { answerCleanup } from './projections/read/replaced-blocks.js';
import { ProjectionRunner } from './projections/runner.js';
import { checkSources, type Source, warnOfUnsetFilters } from './source.js';
import { syncJob } from './sync-job.js';

/**
 * Where a run stands. Whatever it reports as stored is committed.
 *
 * @example
 * const onProgress = ({ block, remaining }: SyncProgress) => console.log(block, remaining);
 */
export interface SyncProgress {
  readonly chainId: bigint;
  /** The last block that this run stored or, while it has nothing to store, the last up to which all is stored. */
  readonly block: bigint | undefined;
  /** The node's latest block, once it has answered. */
  readonly head: bigint | undefined;
  /** That block's time. It stands still if the node has frozen. */
  readonly headTimestamp?: Date | undefined;
  /** How many stored blocks lie above that: the node lags, or it is a dev node that was restarted. See `devNode`. */
  readonly ahead: number;
  /** Blocks stored by this run. */
  readonly blocks: number;
  /** Blocks still to store, or to apply to the projection that is furthest behind, up to the last confirmed one or `toBlock`. */
  readonly remaining: number;
  /** Rows written by this run. */
  readonly rows: number;
  /** Logs that did not fit their event, and went to `evm.undecoded_logs`. */
  readonly undecoded: number;
  readonly reorgs: number;
  /** Only in a run with projections: where each stands. */
  readonly projections?: readonly ProjectionProgress[];
  /** Only in the report of a reorg: the first block whose rows were replaced. */
  readonly reorgFrom?: bigint;
  /** Only in the report of a fault that the run will wait out. */
  readonly retrying?: EvmError;
}

/**
 * The options of `sync`.
 *
 * @example
 * await sync({ db, chain, sources, follow: true, confirmations: 2 });
 */
export interface SyncOptions<Events extends readonly AbiEvent[] = readonly AbiEvent[], Db extends Database = Database>
  extends RunSettings {
  readonly db: Db;
  /** From `connect`. */
  readonly chain: Connection;
  readonly sources: { readonly [Position in keyof Events]: Source<Events[Position]> };
  /** The first block, for sources that name none. 0 by default. */
  readonly fromBlock?: FromBlock | undefined;
  /** Check every log against its block's header, and trust no bloom. It takes many more calls. */
  readonly verify?: boolean | undefined;
  /** Tables to derive from the event tables. See `projection`. */
  readonly projections?: readonly AnyProjection[] | undefined;
  /** Runs inside each commit that changes rows. If it throws, nothing commits and the run ends with its error. */
  readonly onChange?: ((change: SyncChange<Db, NoInfer<Events>[number]>) => unknown) | undefined;
  /** Called after each commit, a projection's too, and for each new head, reorg and retry. If it throws, the run ends with its error. */
  readonly onProgress?: ((progress: SyncProgress) => void) | undefined;
}

function publicProgress(
  { block, head, ahead = 0, counts, reorgFrom, retrying, warning: _, ...rest }: Progress,
  runner: ProjectionRunner | undefined,
): SyncProgress {
  const projections = runner?.progress(block, rest.remaining);
  return {
    ...rest,
    remaining: Math.max(rest.remaining, ...(projections ?? []).map(({ remaining }) => remaining)),
    ...(projections && { projections }),
    block: block === undefined ? undefined : BigInt(block),
    head: head === undefined ? undefined : BigInt(head),
    ahead,
    rows: counts.rows ?? 0,
    undecoded: counts.undecoded ?? 0,
    ...(reorgFrom !== undefined && { reorgFrom: BigInt(reorgFrom) }),
    ...(retrying && { retrying }),
  };
}

/**
 * Fills event tables and block tables from a node, and keeps them right through reorgs. Rows and cursor commit together, so a run
 * resumes after any stop. Resolves when the last block is stored or the signal is aborted.
 *
 * @example
 * await sync({ db, chain: connect(url), sources: [{ table: transfers, address: usdc }], fromBlock: 18_000_000n, follow: true });
 */
export async function sync<const Events extends readonly AbiEvent[], Db extends Database = Database>(
  options: SyncOptions<Events, Db>,
): Promise<SyncProgress> {
  checkOptionNames(options);
  const { db, chain, sources, fromBlock = 0, onProgress, onChange } = options;
  const checked = checkSources(sources as readonly Source[], checkStart(fromBlock));
  const reporter: Reporter = new Reporter((progress) => {
    if (progress.warning) console.warn(`drizzle-evm: ${progress.warning}`);
    else onProgress?.(publicProgress(progress, runner));
  });
  const { warn } = reporter;
  const job = syncJob(checked, { verify: checkFlag('verify', options.verify), warn });
  const settings = checkSettings(
    options,
    job.feeds.map((feed) => feed.fromBlock),
  );
  const projections = checkProjections(options.projections);
  const filled = checked.map(({ table }) => table);
  const runner = projections.length ? new ProjectionRunner(projections, filled, warn) : undefined;
  // A viem client that names its chain has said which one is expected.
  const named = (chain?.client as { chain?: { id?: number } } | undefined)?.chain?.id;
  const engine = new Engine(job, {
    ...settings,
    db,
    chain,
    chainId: settings.chainId ?? (named === undefined ? undefined : BigInt(named)),
    reporter,
    consumers: [
      ...(onChange === undefined ? [] : [onChangeConsumer(onChange, job.targets, warn)]),
      // After the app's code, since a projection waits for the lock that this takes.
      answerCleanup,
      ...(runner ? [runner] : []),
    ],
  });
  for (const source of checked) warnOfUnsetFilters(source, warn);
  return publicProgress(await engine.run(), runner);
}
