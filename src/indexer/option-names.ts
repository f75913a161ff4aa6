// A misspelt option would be ignored, and a run would start at block 0 or index every contract on the chain.
import { EvmError } from '../types/errors.js';
import { type Names, onlyFields, refuseNearMisses } from '../types/option-names.js';

// The other names are those of Ponder, The Graph, Envio, Subsquid, viem and ethers.
const FROM_BLOCK =
  'from start startBlock startingBlock startHeight firstBlock initialBlock beginBlock deployBlock deploymentBlock since';
const TO_BLOCK = 'to end endBlock endingBlock endHeight stopBlock lastBlock untilBlock until';
const SOURCE: Names = {
  table: 'event events abi entity',
  address: 'addresses contract contracts contractAddress factory',
  args: 'filter filters topics where',
  every: 'interval period frequency polling',
  fromBlock: FROM_BLOCK,
  toBlock: TO_BLOCK,
};
const REQUIRED: Names = {
  db: 'database pool',
  chain: 'client publicClient provider rpc rpcUrl url transport network node',
  sources: 'contracts events tables dataSources',
};
const OPTIONAL: Names = {
  fromBlock: FROM_BLOCK,
  toBlock: TO_BLOCK,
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
  projections: 'projectors',
  onProgress: 'progress',
  onChange: 'onEvent onEvents onLog onLogs onData onBatch onReorg handler handlers',
};

export function checkOptionNames(options: object): void {
  refuseNearMisses('sync', options, { ...REQUIRED, ...OPTIONAL }, (value, ours, name) =>
    name in REQUIRED ? ours === undefined : ours !== value,
  );
  const given = options as Record<string, unknown>;
  for (const key of ['address', 'args']) {
    const isUsed = (source: unknown): boolean => Object(source)[key] === given[key];
    if (given[key] !== undefined && ![given.sources].flat().some(isUsed)) {
      throw new EvmError('invalid_argument', `sync has no option "${key}". It belongs in each of the sources`);
    }
  }
}

export function checkSourceNames(source: object): void {
  onlyFields(source, SOURCE);
}
