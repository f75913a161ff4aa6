// A contract at an address, and how one gets there.
import type { Abi, AbiEvent, AbiFunction } from 'viem';
import { castBytecode, loadAbi } from '../../abi/artifact.js';
import { callData, responseValues } from '../../abi/call.js';
import { encodeParameters } from '../../abi/encode.js';
import { eventTopic, parseEvent } from '../../abi/event.js';
import { signatureOf } from '../../abi/parse.js';
import type { AddressInput, BytesInput } from '../../abi/values.js';
import { Address } from '../../types/address.js';
import { describe, quote } from '../../types/describe.js';
import { EvmError, locate } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { castObject, onlyFields } from '../../types/option-names.js';
import { attempt } from '../../types/result.js';
import { type Fields, field, orNull } from '../replies/fields.js';
import type { Log } from '../replies/log.js';
import type { Receipt } from '../replies/receipt.js';
import { type Connection, RpcError } from '../transport/connection.js';
import { castAmount } from '../wallet/amount.js';
import type { PrivateKey } from '../wallet/key.js';
import { send } from '../wallet/send.js';
import { OPTION_FIELDS, type TransactionOptions } from '../wallet/transaction.js';
import { type CallOptions, call } from './call.js';
import type { EventName, EventNamed, EventsOf, FunctionArgs, FunctionName, FunctionResult } from './contract-types.js';
import { type EventLog, type EventQuery, eventReader, getEvents, type MismatchOption } from './events.js';
import { createEventFilter, type EventFilter, type FilterOptions } from './filter.js';
import { castWait, WAIT_FIELDS, type WaitOptions, waitForReceipt } from './receipt.js';
import { type WatchOptions, watchEvents } from './watch.js';

/** With `key` the transaction is signed here. With `from`, the node or wallet signs for an account of its own. */
export type SendOptions = TransactionOptions &
  ({ readonly key: PrivateKey; readonly from?: undefined } | { readonly from: AddressInput; readonly key?: undefined });

/**
 * A contract at an address. Functions and events go by name, or by full signature where a name is overloaded.
 *
 * @example
 * const token: Contract<typeof abi> = chain.contract({ abi, address });
 */
export interface Contract<ContractAbi extends Abi = Abi> {
  readonly address: Hex;
  readonly abi: ContractAbi;
  /**
   * Runs a function without a transaction. One output is returned as itself, and several as a list.
   *
   * @example
   * await token.call('balanceOf', [owner], { block });
   */
  call<Name extends FunctionName<ContractAbi>, const Args extends FunctionArgs<ContractAbi, Name> | readonly [] = []>(
    name: Name,
    ...rest: readonly [] extends FunctionArgs<ContractAbi, Name>
      ? [args?: Args, options?: CallOptions]
      : [args: Args & FunctionArgs<ContractAbi, Name>, options?: CallOptions]
  ): Promise<FunctionResult<ContractAbi, Name, Args>>;
  /**
   * Sends a transaction to a function, and returns its hash. One that would revert is refused unsent.
   *
   * @example
   * const hash = await token.send('transfer', [to, 5n], { key });
   */
  send<Name extends FunctionName<ContractAbi>>(
    name: Name,
    args: FunctionArgs<ContractAbi, Name>,
    options: SendOptions,
  ): Promise<Hex>;
  /**
   * The chain's `waitForReceipt`, with this contract's events decoded and its custom errors known.
   *
   * @example
   * const { events } = await token.waitForReceipt(hash);
   */
  waitForReceipt(
    hash: BytesInput,
    options?: WaitOptions & MismatchOption,
  ): Promise<Receipt & { readonly events: EventLog<EventsOf<ContractAbi>>[] }>;
  /**
   * The events of this ABI that this address emitted, among a receipt's logs.
   *
   * @example
   * const [mint] = token.decodeEvents(token.receipt);
   */
  decodeEvents(receipt: { readonly logs: readonly Log[] }, options?: MismatchOption): EventLog<EventsOf<ContractAbi>>[];
  /**
   * The chain's `getEvents`, for this address.
   *
   * @example
   * await token.getEvents('Transfer', { args: { to } });
   */
  getEvents<Name extends EventName<ContractAbi>>(
    name: Name,
    query?: Omit<EventQuery<EventNamed<ContractAbi, Name>>, 'address'>,
  ): Promise<EventLog<EventNamed<ContractAbi, Name>>[]>;
  /**
   * The chain's `createEventFilter`, for this address.
   *
   * @example
   * const filter = await token.createEventFilter('Transfer');
   */
  createEventFilter<Name extends EventName<ContractAbi>>(
    name: Name,
    selection?: Omit<FilterOptions<EventNamed<ContractAbi, Name>>, 'address'>,
  ): Promise<EventFilter<EventNamed<ContractAbi, Name>>>;
  /**
   * The chain's `watchEvents`, for this address.
   *
   * @example
   * for await (const { args } of token.watchEvents('Transfer', { signal })) console.log(args);
   */
  watchEvents<Name extends EventName<ContractAbi>>(
    name: Name,
    options?: Omit<WatchOptions<EventNamed<ContractAbi, Name>>, 'address'>,
  ): AsyncGenerator<EventLog<EventNamed<ContractAbi, Name>>, void, undefined>;
}

/** `undefined` for an item with a type that the ABI does not define, which must not stand in the way of the rest. */
function signatureIfAny(item: AbiFunction | AbiEvent): string | undefined {
  const signature = attempt(() => signatureOf(item));
  return signature.ok ? signature.value : undefined;
}

function find<Item extends AbiFunction | AbiEvent>(abi: Abi, kind: Item['type'], name: unknown, args?: unknown): Item {
  if (typeof name !== 'string') {
    throw new EvmError('invalid_argument', `expected the ${kind}'s name, got ${describe(name)}`);
  }
  const items = abi.filter((item): item is Item => item.type === kind);
  const named = items.filter((item) => (name.includes('(') ? signatureIfAny(item) : item.name) === name);
  // Never by the values' types: the same text can be an address, bytes, a number or a string.
  const fitting = named.filter((item) => Array.isArray(args) && item.inputs.length === args.length);
  const candidates = fitting.length ? fitting : named;
  const signatures = new Set(candidates.map(signatureIfAny));
  if (candidates[0] && signatures.size === 1) return candidates[0];
  const fault = candidates.length ? `more than one ${kind}` : `no ${kind}`;
  const choices = candidates.length ? [...signatures] : [...new Set(items.map((item) => item.name))];
  const list = choices.slice(0, 20).join(', ') + (choices.length > 20 ? ', …' : '');
  throw new EvmError('invalid_argument', `the ABI has ${fault} ${quote(name)}${list && `. Name one of: ${list}`}`);
}

function within<Value>(place: string, work: () => Value): Value {
  try {
    return work();
  } catch (error) {
    throw locate(error, place);
  }
}

/** Left to the node, this would be a revert with no reason. */
function requirePayable(subject: string, stateMutability: string, { value }: Fields): void {
  if (stateMutability === 'payable' || !field('value', orNull(castAmount), value)) return;
  throw new EvmError('invalid_argument', `${subject} is not payable, so it takes no value`);
}

function signerOf(key: unknown, from: unknown): Parameters<typeof send>[2] {
  if (from === undefined) return { key: key as PrivateKey };
  if (key === undefined) return { from: field('from', Address.cast, from) };
  throw new EvmError('invalid_argument', 'expected either key or from, got both');
}

function eventsIn(abi: Abi, address: Hex, receipt: unknown, onMismatch: unknown): EventLog[] {
  const { logs } = castObject(receipt);
  if (!Array.isArray(logs)) throw new EvmError('invalid_argument', `expected a receipt's logs, got ${describe(logs)}`);
  const events = abi
    .filter((item): item is AbiEvent => item.type === 'event' && !item.anonymous && signatureIfAny(item) !== undefined)
    .map((event) => ({
      topic: eventTopic(event),
      topicCount: 1 + event.inputs.filter((input) => input.indexed).length,
      read: eventReader(parseEvent(event), onMismatch),
    }));
  return (logs as Log[]).flatMap((log) => {
    if (!Address.equal(log.address, address)) return [];
    // One ABI can hold both the ERC-20 and the ERC-721 Transfer.
    const alike = events.filter(({ topic }) => topic === log.topics[0]);
    return (alike.find(({ topicCount }) => topicCount === log.topics.length) ?? alike[0])?.read(log) ?? [];
  });
}

export function bindContract(chain: Connection, source: unknown): Contract {
  const read = castObject(source);
  const address = field('address', Address.cast, read.address);
  const abi: Abi = field('abi', loadAbi, read.abi);

  function prepare(name: unknown, args: unknown, options: unknown): { item: AbiFunction; data: Hex } {
    const item = find<AbiFunction>(abi, 'function', name, args);
    requirePayable(item.name, item.stateMutability, castObject(options));
    return { item, data: within(item.name, () => callData(item, args)) };
  }

  function here(name: unknown, options: unknown = {}): [Connection, AbiEvent, object] {
    if (castObject(options).address !== undefined) {
      throw new EvmError(
        'invalid_argument',
        "address: a contract's events come from its own. Ask the chain for others",
      );
    }
    return [chain, find<AbiEvent>(abi, 'event', name), { ...castObject(options), address }];
  }

  const contract: Record<keyof Contract, unknown> = {
    address,
    abi,
    async call(name: unknown, args: unknown = [], options: unknown = {}): Promise<unknown> {
      const { item, data } = prepare(name, args, options);
      const response = await call(chain, { to: address, data }, options, { subject: item.name, abi });
      const values = within(item.name, () => responseValues(item.outputs, response));
      return values.length > 1 ? values : values[0];
    },
    async send(name: unknown, args: unknown, options: unknown): Promise<Hex> {
      const { key, from, ...fields } = onlyFields(options ?? {}, ['key', 'from', ...OPTION_FIELDS]);
      const { item, data } = prepare(name, args, fields);
      return send(chain, { ...fields, to: address, data }, signerOf(key, from), { subject: item.name, abi });
    },
    async waitForReceipt(hash: unknown, options: unknown = {}): Promise<Receipt & { events: EventLog[] }> {
      const { onMismatch, ...wait } = onlyFields(options, [...WAIT_FIELDS, 'onMismatch']);
      const receipt = await waitForReceipt(chain, hash, castWait(wait), abi);
      return { ...receipt, events: eventsIn(abi, address, receipt, onMismatch) };
    },
    decodeEvents: (receipt: unknown, options: unknown = {}) =>
      eventsIn(abi, address, receipt, onlyFields(options, ['onMismatch']).onMismatch),
    getEvents: async (name: unknown, query: unknown) => getEvents(...here(name, query)),
    createEventFilter: async (name: unknown, selection: unknown) => createEventFilter(...here(name, selection)),
    watchEvents: (name: unknown, options: unknown) => watchEvents(...here(name, options)),
  };
  return contract as Contract;
}

export async function deploy(chain: Connection, request: unknown): Promise<Contract & { receipt: Receipt }> {
  const known = ['abi', 'bytecode', 'args', 'key', 'from', ...OPTION_FIELDS, ...WAIT_FIELDS];
  const { abi: source, bytecode, args = [], key, from, ...options } = onlyFields(request, known);
  const { confirmations, timeout, pollInterval, signal, ...fields } = options;
  // Checked now: once the transaction is sent, a refusal would lose its hash.
  const wait = castWait({ confirmations, timeout, pollInterval, signal });
  const abi: Abi = field('abi', loadAbi, source);
  const subject = 'the constructor';
  const { inputs = [], stateMutability = 'nonpayable' } = abi.find((item) => item.type === 'constructor') ?? {};
  requirePayable(subject, stateMutability, fields);
  const encoded = within(subject, () => encodeParameters(inputs, args));
  const data = field('bytecode', castBytecode, bytecode) + encoded.slice(2);
  wait.signal?.throwIfAborted();
  const hash = await send(chain, { ...fields, data }, signerOf(key, from), { subject, abi });
  const receipt = await waitForReceipt(chain, hash, wait, abi).catch((error) => {
    // The caller has no other way to learn the hash, and the deployment may still succeed.
    if (!(error instanceof EvmError) || error.code === 'reverted') throw error;
    const located = locate(error, `the deployment was sent as ${hash}`);
    throw error instanceof RpcError ? new RpcError(located.message, error) : located;
  });
  return { ...bindContract(chain, { abi, address: receipt.contractAddress }), receipt };
}
