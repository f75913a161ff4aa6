// From the arguments of `read` to a call, and from its answer to a value or an error.
import type { AbiFunction } from 'viem';
import { callData, type FunctionOf, responseValues } from '../../../abi/call.js';
import { keccak256Text } from '../../../abi/keccak.js';
import { parseItem } from '../../../abi/parse.js';
import { shapeOf } from '../../../abi/shape.js';
import type { AddressInput, CanonicalList, InputList } from '../../../abi/values.js';
import { RpcError } from '../../../chain/transport/rpc-error.js';
import { RevertError, revertError } from '../../../chain/wallet/revert.js';
import { Address } from '../../../types/address.js';
import { Bytes, Hash } from '../../../types/bytes.js';
import { describe } from '../../../types/describe.js';
import { EvmError } from '../../../types/errors.js';
import type { Hex } from '../../../types/hex.js';
import { onlyFields } from '../../../types/option-names.js';
import { mapLeaves } from '../../events/json-type.js';
import { storableText, stringsAsBytes } from '../../events/storable-text.js';

export interface EventBlock {
  readonly blockNumber: bigint;
  readonly blockHash: Hex;
  /** A block table's row has none. */
  readonly address?: Hex | undefined;
}

interface CallOptions<Args> {
  /** By default, the contract that emitted the event. */
  readonly address?: AddressInput | undefined;
  readonly args?: Args | undefined;
  /** For a value that never changes. It needs no archive node, and is asked for once for all blocks. */
  readonly block?: 'latest' | undefined;
}

/**
 * Calls a contract as it was at the end of an event's block. One output is returned as itself, and several as a list.
 * It throws a `RevertError` if the call fails, or `decode_error` for an answer that does not fit, but never a node's fault.
 *
 * @example
 * const decimals = await read(row, 'function decimals() returns (uint8)', { address: row.token });
 */
export type Read = <const Source extends string | AbiFunction>(
  row: EventBlock,
  signature: Source,
  options?: CallOptions<InputList<FunctionOf<Source>['inputs']>>,
) => Promise<
  CanonicalList<FunctionOf<Source>['outputs']> extends infer All
    ? All extends readonly [infer Only]
      ? Only
      : All
    : never
>;

export interface Call {
  readonly event: EventBlock;
  readonly isLatest: boolean;
  readonly item: AbiFunction;
  readonly to: Hex;
  readonly data: Hex;
  /** What its answer is stored under, beside the block. A stored format. */
  readonly request: Hex;
}

export interface Answer {
  /** What the call returned, or reverted with. */
  readonly result: Hex;
  /** If it failed, the node's message. */
  readonly failure: string | null;
  /** Why it may be this node's answer and not the chain's. Such an answer is never stored. */
  readonly doubt?: string | undefined;
}

const OPTIONS = { address: 'to contract', args: '', block: 'blockTag blockNumber' };

export function encodeCall(row: EventBlock, signature: unknown, options: unknown): Call {
  const hash = Hash.safeCast(row?.blockHash);
  if (!hash.ok) throw new EvmError('invalid_argument', "read expected an event's row first");
  const { address = row.address, args, block } = onlyFields(options, OPTIONS);
  if (block !== undefined && block !== 'latest')
    throw new EvmError('invalid_argument', `read expected 'latest' as block, or none, got ${describe(block)}`);
  if (address === undefined)
    throw new EvmError('invalid_argument', "read needs { address } here, since a block table's row names no contract");
  const item = parseItem('function', signature);
  const [to, data] = [Address.cast(address), callData(item, args)];
  const event = { blockNumber: row.blockNumber, blockHash: hash.value, address: row.address };
  const request = keccak256Text((block ?? '') + to.toLowerCase() + data.slice(2));
  return { event, isLatest: block === 'latest', item, to, data, request };
}

/** The node's error, as far as an answer keeps it. */
export const nodeErrorOf = (failure: string, result: Hex): RpcError =>
  new RpcError(failure, { kind: 'node', rpcCode: 3, nodeMessage: failure, data: result });

function failureOf(name: string, failure: string, { result, doubt }: Answer): RevertError {
  const cause = nodeErrorOf(failure, result);
  if (doubt) return new RevertError(`${name} failed: ${failure}`, { data: result }, { cause });
  const error = revertError(cause, name, []);
  // A handler may store the reason too.
  return Object.assign(error, { reason: error.reason && storableText(Buffer.from(error.reason)) });
}

/** Its strings fit a `text` column, as an event's do. */
export function decodeAnswer({ name, outputs }: AbiFunction, answer: Answer): unknown {
  if (answer.failure !== null) throw failureOf(name, answer.failure, answer);
  const raw = responseValues(outputs.map(stringsAsBytes), answer.result);
  const values = outputs.map((output, i) =>
    mapLeaves(shapeOf(output), raw[i], ({ kind }, value) =>
      kind === 'string' ? storableText(Bytes.dump(value as Hex)) : value,
    ),
  );
  return values.length === 1 ? values[0] : values;
}
