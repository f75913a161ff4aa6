// A misspelt option would be ignored, and a run would start at block 0 or index every contract on the chain.
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';

/** Each of our names, with what Ponder, The Graph, Envio, Subsquid, viem and ethers call the like. */
type Names = Readonly<Record<string, string>>;

const FROM_BLOCK =
  'from start startBlock startingBlock startHeight firstBlock initialBlock beginBlock deployBlock deploymentBlock since';
const SOURCE: Names = {
  table: 'event events abi entity',
  address: 'addresses contract contracts contractAddress factory',
  args: 'filter filters topics where',
  fromBlock: FROM_BLOCK,
};
const REQUIRED: Names = {
  db: 'database pool',
  chain: 'client publicClient provider rpc rpcUrl url transport network node',
  sources: 'contracts events tables dataSources',
};
const OPTIONAL: Names = {
  fromBlock: FROM_BLOCK,
  toBlock: 'to end endBlock endingBlock endHeight stopBlock lastBlock untilBlock until',
  follow: 'live watch realtime continuous tail',
  chainId: 'networkId',
  confirmations:
    'blockConfirmations confirmationBlocks finality finalityBlockCount finalityConfirmation blockTag blockLag finalized',
  reorgDepth: 'maxReorgDepth confirmedBlockThreshold',
  devNode: 'dev disableCache',
  verify: '',
  allowMissingReceipts: '',
  concurrency: 'maxConcurrency maxConcurrentRequests',
  pollInterval: 'pollingInterval pollIntervalMs interval',
  retries: 'retry retryCount maxRetries',
  signal: 'abortSignal',
  onProgress: 'progress',
  onChange: 'onEvent onEvents onLog onLogs onData onBatch onReorg handler handlers',
};

const plain = (name: string): string => name.toLowerCase().replace(/[-_]/g, '');

/** Whether one letter added, dropped or changed, or two swapped, turns the one into the other. */
function isSlip(a: string, b: string): boolean {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  const [left, right] = [a.slice(at), b.slice(at)];
  const swapped = left.slice(1, 2) + left.slice(0, 1) + left.slice(2);
  return [left.slice(1), swapped].includes(right) || [left, left.slice(1)].includes(right.slice(1));
}

function meantBy(key: string, names: Names): string | undefined {
  const given = plain(key);
  const entries = Object.entries(names).map(
    ([ours, others]) => [ours, plain(`${ours} ${others}`.trim()).split(' ')] as const,
  );
  const exact = entries.find(([, all]) => all.includes(given));
  return (exact ?? entries.find(([ours]) => isSlip(given, plain(ours))))?.[0];
}

/** Refuses what was meant as an option. Any other key passes, as where an app spreads its own settings in. */
export function checkOptionNames(options: object): void {
  const given = options as Record<string, unknown>;
  for (const [key, value] of Object.entries(given)) {
    if (value === undefined || Object.hasOwn(REQUIRED, key) || Object.hasOwn(OPTIONAL, key)) continue;
    const required = meantBy(key, REQUIRED);
    const ours = required ?? meantBy(key, OPTIONAL);
    if (ours && (required ? given[ours] === undefined : given[ours] !== value)) {
      throw new EvmError('invalid_argument', `sync has no option ${JSON.stringify(key)}. Did you mean ${ours}?`);
    }
    const isUsed = (source: unknown): boolean => Object(source)[key] === value;
    if (['address', 'args'].includes(key) && ![given.sources].flat().some(isUsed)) {
      throw new EvmError('invalid_argument', `sync has no option "${key}". It belongs in each of the sources`);
    }
  }
}

export function checkSourceNames(source: object): void {
  const unknown = Object.keys(source).find((key) => !Object.hasOwn(SOURCE, key));
  if (unknown === undefined) return;
  const ours = meantBy(unknown, SOURCE);
  const expected = `expected only ${Object.keys(SOURCE).join(', ')}, got ${describe(unknown)}`;
  throw new EvmError('invalid_argument', ours ? `${expected}. Did you mean ${ours}?` : expected);
}
