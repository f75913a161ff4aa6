// Contract calls from `apply`. An answer at a block's hash never changes, so it is stored, and asked for once.
import { and, eq } from 'drizzle-orm';
import type { AbiFunction } from 'viem';
import { callData, type FunctionOf, responseValues } from '../../abi/call.js';
import { keccak256Text } from '../../abi/keccak.js';
import { parseItem } from '../../abi/parse.js';
import type { AddressInput, CanonicalList, InputList } from '../../abi/values.js';
import { requestAt } from '../../chain/api/blocks.js';
import type { NodeClient } from '../../chain/scan/node-client.js';
import { RpcError } from '../../chain/transport/rpc-error.js';
import { asRevert, RevertError } from '../../chain/wallet/revert.js';
import { anyOf } from '../../columns/index.js';
import type { Database } from '../../drivers/database.js';
import { copyInto } from '../../pg/copy/copy-into.js';
import { callResults } from '../../schema/indexer-tables.js';
import { Address } from '../../types/address.js';
import { Bytes, Hash } from '../../types/bytes.js';
import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import { onlyFields } from '../../types/option-names.js';
import { uncachedSelect } from '../engine/changes.js';

interface EventBlock {
  readonly blockNumber: bigint;
  readonly blockHash: Hex;
  readonly address: Hex;
}

interface Call<Args> {
  /** By default, the contract that emitted the event. */
  readonly address?: AddressInput | undefined;
  readonly args?: Args | undefined;
}

/**
 * Calls a contract as it was at the end of an event's block. One output is returned as itself, and several as a list.
 * It throws only what the chain says: a `RevertError`, or `decode_error` for an answer that does not fit.
 *
 * @example
 * const decimals = await read(row, 'function decimals() returns (uint8)', { address: row.token });
 */
export type Read = <const Source extends string | AbiFunction>(
  row: EventBlock,
  signature: Source,
  call?: Call<InputList<FunctionOf<Source>['inputs']>>,
) => Promise<
  CanonicalList<FunctionOf<Source>['outputs']> extends infer All
    ? All extends readonly [infer Only]
      ? Only
      : All
    : never
>;

type Answer = typeof callResults.$inferSelect;

/** Ways in which the code itself fails, other than by REVERT. Old tokens use them. */
const HALTED = /invalid ?(fe)?opcode|invalid ?jump|bad (instruction|jump)|out ?of ?gas|stack ?(under|over)flow/i;
const NO_STATE = /missing trie node|(historical|archive) (state|data|node)|state .*(not available|unavailable)/i;

/** The call is for a chain whose node this run does not have. */
export class NoNodeError extends Error {}

export interface ReadScope {
  readonly tx: Database;
  readonly chainId: bigint;
  readonly node: NodeClient | undefined;
  /** Those of the step's events. */
  readonly blockHashes: () => Iterable<Hex>;
  /** A node keeps the state of blocks after this one. */
  readonly settled: number;
  /** The run's error for a mistake in the app's code. */
  readonly failure: (cause: unknown) => Error;
}

async function ask(
  { node, settled }: ReadScope,
  row: EventBlock,
  to: Hex,
  data: Hex,
): Promise<Pick<Answer, 'result' | 'failure'>> {
  if (!node) throw new NoNodeError();
  try {
    return {
      result: await requestAt(node.connection, 'eth_call', { to, data }, { hash: row.blockHash }, Bytes.cast),
      failure: null,
    };
  } catch (error) {
    if (!(error instanceof RpcError) || error.kind !== 'node') throw error;
    const revert = asRevert(error, '', []);
    if (revert instanceof RevertError) return { result: revert.data, failure: error.nodeMessage };
    if (HALTED.test(error.nodeMessage)) return { result: '0x', failure: error.nodeMessage };
    if (row.blockNumber > settled || !NO_STATE.test(error.nodeMessage)) throw error;
    const message = `read needs the state of block ${row.blockNumber}, which the node lacks (${error.nodeMessage})`;
    throw new EvmError('history_pruned', `${message}. Use an archive node`, { cause: error });
  }
}

interface EncodedCall {
  readonly item: AbiFunction;
  readonly to: Hex;
  readonly data: Hex;
}

function encodeCall(row: EventBlock, signature: unknown, call: unknown): EncodedCall {
  if (!Hash.safeCast(row?.blockHash).ok) throw new EvmError('invalid_argument', "read expected an event's row first");
  const { address = row.address, args } = onlyFields(call as Call<unknown>, { address: 'to contract', args: '' });
  const item = parseItem('function', signature);
  return { item, to: Address.cast(address), data: callData(item, args) };
}

function decoded(item: AbiFunction, { result, failure }: Answer): unknown {
  if (failure !== null)
    throw asRevert(
      new RpcError(failure, { kind: 'node', rpcCode: 3, nodeMessage: failure, data: result }),
      item.name,
      [],
    );
  const values = responseValues(item.outputs, result);
  return values.length === 1 ? values[0] : values;
}

const keyOf = ({ blockHash, request }: Pick<Answer, 'blockHash' | 'request'>): string => blockHash + request;

/** One projection's calls. */
export class Reads {
  /** Kept until a step commits, so that a step which is tried again gets further each time. */
  readonly #unsaved: Map<string, Answer> = new Map();

  /** After a node's fault or a wrong argument, the promises of `read` never settle, so no `catch` of the app's can take it for an answer. */
  open(scope: ReadScope): { readonly read: Read; readonly fault: Promise<never> } {
    const { tx, chainId } = scope;
    let fail: (error: unknown) => void;
    const fault = new Promise<never>((_, reject) => {
      fail = reject;
    });
    let stored: Promise<Map<string, Answer>> | undefined;
    const load = async (): Promise<Map<string, Answer>> => {
      const where = and(eq(callResults.chainId, chainId), anyOf(callResults.blockHash, scope.blockHashes()));
      return new Map((await uncachedSelect<Answer>(tx, callResults, where)).map((answer) => [keyOf(answer), answer]));
    };
    const asked = new Map<string, Promise<Answer>>();

    const answerTo = async (row: EventBlock, request: Hex, to: Hex, data: Hex): Promise<Answer> => {
      const call = { chainId, blockHash: row.blockHash, request };
      stored ??= load();
      const known = (await stored).get(keyOf(call)) ?? this.#unsaved.get(keyOf(call));
      if (known?.chainId === chainId) return known;
      const answer = { ...call, ...(await ask(scope, row, to, data)) };
      this.#unsaved.set(keyOf(call), answer);
      return answer;
    };

    const stop = (error: unknown): Promise<never> => new Promise(() => fail(error));

    async function read(row: EventBlock, signature: unknown, call: unknown = {}): Promise<unknown> {
      let encoded: EncodedCall;
      try {
        encoded = encodeCall(row, signature, call);
      } catch (error) {
        return stop(scope.failure(error));
      }
      const { item, to, data } = encoded;
      const request = keccak256Text(to.toLowerCase() + data.slice(2));
      const key = keyOf({ blockHash: row.blockHash, request });
      if (!asked.has(key)) asked.set(key, answerTo(row, request, to, data).catch(stop));
      return decoded(item, await (asked.get(key) as Promise<Answer>));
    }
    return { read: read as Read, fault };
  }

  /** Call `forget` once the transaction has committed. */
  async save(tx: Database): Promise<void> {
    if (this.#unsaved.size) await copyInto(tx, callResults, [...this.#unsaved.values()], { onConflict: 'ignore' });
  }

  forget(): void {
    this.#unsaved.clear();
  }
}
