// `connect`, and the `Chain` that it gives. Start here: each group of its methods has a file in this folder.
import type { PublicClient } from 'viem';
import type { AbiOf } from '../../abi/artifact.js';
import type { EventOf, EventSource } from '../../abi/log.js';
import type { AddressInput, BytesInput, TypeInput, TypeList } from '../../abi/values.js';
import { Address } from '../../types/address.js';
import type { Hex } from '../../types/hex.js';
import { Uint256 } from '../../types/integer.js';
import { onlyFields } from '../../types/option-names.js';
import type { Block, PendingBlock } from '../replies/block.js';
import { listOf } from '../replies/fields.js';
import type { Log } from '../replies/log.js';
import type { Receipt } from '../replies/receipt.js';
import type { BlockTransaction } from '../replies/transaction.js';
import { type Connection, castDelay, openConnection, request } from '../transport/connection.js';
import { openTransport } from '../transport/open.js';
import type { ViemClient } from '../transport/transport.js';
import { getBlockReceipts, type ReceiptsOptions } from './block-receipts.js';
import type { BlockRef } from './block-ref.js';
import { type Balance, getBalance, getBlock, getBlockNumber } from './blocks.js';
import { type CallRequest, type DeploylessQuery, type DeploylessResult, deploylessQuery, rawCall } from './call.js';
import { bindContract, type Contract, deploy, type SendOptions } from './contract.js';
import type { ConstructorArgsField } from './contract-types.js';
import { type EventLog, type EventQuery, getEvents } from './events.js';
import { createEventFilter, type EventFilter, type FilterOptions } from './filter.js';
import { getLogs, type LogQuery } from './logs.js';
import { forQuery, type QueryOptions, queryOptionsIn } from './query-options.js';
import { castWait, getReceipt, type WaitOptions, waitForReceipt } from './receipt.js';
import { type WatchOptions, watchEvents } from './watch.js';

/**
 * The options of `connect`.
 *
 * @example
 * connect(url, { timeout: 5000 });
 */
export interface ConnectOptions {
  /** For each request, in milliseconds. Ten seconds unless given; a client of your own keeps its own. */
  readonly timeout?: number | undefined;
}

/**
 * A node. Every input goes through `cast`, and every result is canonical.
 *
 * @example
 * const chain: Chain = connect('http://127.0.0.1:8545');
 */
export interface Chain<Client extends ViemClient = ViemClient> extends Connection<Client> {
  /**
   * @example
   * await chain.getChainId(); // 1n
   */
  getChainId(options?: QueryOptions): Promise<bigint>;
  /**
   * The accounts that the node or wallet signs for. A public node has none.
   *
   * @example
   * const [me] = await chain.getAccounts();
   */
  getAccounts(options?: QueryOptions): Promise<Hex[]>;
  /**
   * The number of the latest block, never from a cache.
   *
   * @example
   * const head = await chain.getBlockNumber();
   */
  getBlockNumber(options?: QueryOptions): Promise<bigint>;
  /**
   * A block by number, hash or tag; the latest unless given. `not_found` if the node has none such.
   *
   * @example
   * const { timestamp } = await chain.getBlock('finalized');
   */
  getBlock<const Ref extends BlockRef = 'latest', Full extends boolean = false>(
    block?: Ref,
    options?: { readonly transactions?: Full | undefined } & QueryOptions,
  ): Promise<
    Ref extends 'pending'
      ? PendingBlock<Full extends true ? BlockTransaction : Hex>
      : Block<Full extends true ? BlockTransaction : Hex>
  >;
  /**
   * The receipts of all of a block's transactions.
   *
   * @example
   * const receipts = await chain.getBlockReceipts(block);
   */
  getBlockReceipts(block?: BlockRef, options?: ReceiptsOptions): Promise<Receipt[]>;
  /**
   * An account's balance in wei, with the number and hash of the block at which it was read.
   *
   * @example
   * const { wei, blockNumber } = await chain.getBalance(owner, { block });
   */
  getBalance<const Ref extends BlockRef = 'latest'>(
    address: AddressInput,
    options?: { readonly block?: Ref | undefined } & QueryOptions,
  ): Promise<Balance<Ref extends 'pending' ? null : Hex>>;
  /**
   * An `eth_call` with raw data, which gives the raw response.
   *
   * @example
   * await chain.call({ to: token, data: encodeCall('balanceOf(address)', [owner]) });
   */
  call(request: CallRequest): Promise<Hex>;
  /**
   * Runs creation code against live state, and decodes what its constructor returns. Deploys nothing.
   *
   * @example
   * await chain.deploylessQuery({ bytecode, constructorTypes: ['address'], constructorArgs: [a], returnType: 'bool' });
   */
  deploylessQuery<const Returns extends TypeList | TypeInput, const Types extends TypeList = []>(
    query: DeploylessQuery<Types, Returns>,
  ): Promise<DeploylessResult<Returns>>;
  /**
   * Logs of any event, not decoded.
   *
   * @example
   * await chain.getLogs({ address: token, block });
   */
  getLogs(query?: LogQuery): Promise<Log[]>;
  /**
   * The logs of one event with their arguments decoded, by contract, block range and indexed arguments.
   *
   * @example
   * await chain.getEvents(Transfer, { address: token, fromBlock: 100n, args: { to: owner } });
   */
  getEvents<const Source extends EventSource>(
    event: Source,
    query?: EventQuery<EventOf<Source>>,
  ): Promise<EventLog<EventOf<Source>>[]>;
  /**
   * Installs a filter in the node, which collects events from now on, or those of a range of blocks.
   *
   * @example
   * const filter = await chain.createEventFilter(Transfer, { address: token });
   */
  createEventFilter<const Source extends EventSource>(
    event: Source,
    selection?: FilterOptions<EventOf<Source>>,
  ): Promise<EventFilter<EventOf<Source>>>;
  /**
   * Gives events in order as they are mined, through outages, until the signal is aborted or the chain is closed.
   * An event that a reorg undoes is given again with `removed: true`.
   *
   * @example
   * for await (const event of chain.watchEvents(Transfer, { address: token, signal })) console.log(event.args);
   */
  watchEvents<const Source extends EventSource>(
    event: Source,
    options?: WatchOptions<EventOf<Source>>,
  ): AsyncGenerator<EventLog<EventOf<Source>>, void, undefined>;
  /**
   * A transaction's receipt, whether it succeeded or not, or `null` while it is not mined.
   *
   * @example
   * const mined = (await chain.getReceipt(hash)) !== null;
   */
  getReceipt(hash: BytesInput, options?: QueryOptions): Promise<Receipt | null>;
  /**
   * Waits until a transaction is mined. If it failed, throws a `RevertError` that holds the receipt.
   *
   * @example
   * const { blockNumber } = await chain.waitForReceipt(hash, { confirmations: 2 });
   */
  waitForReceipt(hash: BytesInput, options?: WaitOptions): Promise<Receipt>;
  /**
   * Binds an ABI, as JSON or as signatures, to an address. Asks the node nothing.
   *
   * @example
   * const token = chain.contract({ address, abi: ['function balanceOf(address) view returns (uint256)'] });
   */
  contract<const Source extends readonly unknown[]>(contract: {
    readonly address: AddressInput;
    readonly abi: Source;
  }): Contract<AbiOf<Source>>;
  /**
   * Deploys a contract, waits until it is mined, and binds it.
   *
   * @example
   * const token = await chain.deploy({ abi, bytecode, args: [1000n], key });
   */
  deploy<const Source extends readonly unknown[]>(
    request: { readonly abi: Source; readonly bytecode: BytesInput } & NoInfer<ConstructorArgsField<AbiOf<Source>>> &
      SendOptions &
      WaitOptions,
  ): Promise<Contract<AbiOf<Source>> & { readonly receipt: Receipt }>;
}

/**
 * A node at an http(s) or ws(s) URL or an IPC path, or behind a viem client of your own. Nothing is opened until the
 * first request, and a socket that drops is opened again by the next. Of a list of nodes, the next takes over on an
 * outage or a spent quota.
 *
 * @example
 * const chain = connect('http://127.0.0.1:8545', { timeout: 5000 });
 * const steady = connect([primaryUrl, spareUrl]);
 */
export function connect<Endpoints extends string | URL | ViemClient | readonly (string | URL | ViemClient)[]>(
  target: Endpoints,
  options: ConnectOptions = {},
): Chain<Endpoints extends ViemClient ? Endpoints : PublicClient> {
  onlyFields(options, ['timeout']);
  const timeout = options.timeout === undefined ? undefined : castDelay('timeout', options.timeout);
  const chain = openConnection(openTransport(target, timeout));
  // Passed to `map`, a method gets an index where its options would be.
  const optionsIn = (more: unknown): unknown => (typeof more === 'number' ? undefined : more);
  const within = (more: unknown): Connection => forQuery(chain, optionsIn(more))[0];
  // Passed to `then` or as a listener, a method with no other argument may get anything.
  const alone = (given: unknown): Connection => within(queryOptionsIn(given));
  // The interface above holds the types that are inferred from signatures; underneath, every input is checked.
  const methods: Record<Exclude<keyof Chain, keyof Connection>, (first: never, second: never) => unknown> = {
    getChainId: async (more) => request(alone(more), 'eth_chainId', [], Uint256.cast),
    getAccounts: async (more) => request(alone(more), 'eth_accounts', [], listOf(Address.cast)),
    getBlockNumber: async (more) => getBlockNumber(alone(more)),
    getBlock: (block, more) => getBlock(chain, block, more),
    getBlockReceipts: (block, more) => getBlockReceipts(chain, block, optionsIn(more)),
    getBalance: (address, more) => getBalance(chain, address, more),
    call: (query) => rawCall(chain, query),
    deploylessQuery: (query) => deploylessQuery(chain, query),
    getLogs: (query) => getLogs(chain, query),
    getEvents: (event, query) => getEvents(chain, event, query),
    createEventFilter: (event, selection) => createEventFilter(chain, event, selection),
    watchEvents: (event, more) => watchEvents(chain, event, more),
    getReceipt: async (hash, more) => getReceipt(within(more), hash),
    waitForReceipt: async (hash, more) => waitForReceipt(chain, hash, castWait(more), []),
    contract: (contract) => bindContract(chain, contract),
    deploy: (deployment) => deploy(chain, deployment),
  };
  return Object.assign(chain, methods) as Chain<Endpoints extends ViemClient ? Endpoints : PublicClient>;
}
