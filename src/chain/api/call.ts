// `eth_call`: to a contract, or to creation code that is never deployed.
import { castBytecode, loadAbi } from '../../abi/artifact.js';
import { decodeParameters } from '../../abi/decode.js';
import { encodeParameters } from '../../abi/encode.js';
import { reporting } from '../../abi/faults.js';
import { parseType, parseTypes } from '../../abi/parse.js';
import type {
  AddressInput,
  BytesInput,
  CanonicalList,
  CanonicalValue,
  InputList,
  ParameterOf,
  ParametersOf,
  TypeInput,
  TypeList,
} from '../../abi/values.js';
import { Address } from '../../types/address.js';
import { Bytes } from '../../types/bytes.js';
import type { Hex } from '../../types/hex.js';
import { onlyFields } from '../../types/option-names.js';
import { attempt } from '../../types/result.js';
import { field, orNull } from '../replies/fields.js';
import type { Connection } from '../transport/connection.js';
import { asRevert } from '../wallet/revert.js';
import type { RevertContext } from '../wallet/send.js';
import { castDraft, type TransactionOptions, wireTransaction } from '../wallet/transaction.js';
import { type BlockRef, parseBlock } from './block-ref.js';
import { requestAt } from './blocks.js';
import { forQuery, QUERY_FIELDS, type QueryOptions } from './query-options.js';

export interface CallOptions extends Omit<TransactionOptions, 'nonce' | 'chainId'>, QueryOptions {
  /** The latest, unless given. */
  readonly block?: BlockRef | undefined;
  readonly from?: AddressInput | undefined;
}

export interface CallRequest extends CallOptions {
  readonly to: AddressInput;
  readonly data?: BytesInput | undefined;
}

export interface DeploylessQuery<Types extends TypeList, Returns> extends CallOptions {
  /** Creation code whose constructor returns the answer in place of a contract's code. */
  readonly bytecode: BytesInput;
  readonly constructorTypes?: Types | undefined;
  readonly constructorArgs?: NoInfer<InputList<ParametersOf<Types>>> | undefined;
  /** One type for one value. A list of types, as an array or as `'(uint256,bool)'`, for a list of values. */
  readonly returnType: Returns;
  /** Only to decode custom errors. */
  readonly abi?: readonly unknown[] | undefined;
}

export type DeploylessResult<Returns> = string extends Returns
  ? unknown
  : Returns extends readonly unknown[] | `(${string})`
    ? CanonicalList<ParametersOf<Returns>>
    : ParametersOf<Returns> extends readonly [unknown, unknown, ...unknown[]]
      ? CanonicalList<ParametersOf<Returns>>
      : CanonicalValue<ParameterOf<Returns>>;

const CALL_FIELDS: readonly string[] = [
  'block',
  'from',
  'value',
  'gasLimit',
  'maxFeePerGas',
  'maxPriorityFeePerGas',
  'accessList',
];

export async function call(
  connection: Connection,
  target: { readonly to: Hex | null; readonly data: unknown },
  options: unknown,
  { subject, abi }: RevertContext,
): Promise<Hex> {
  const [chain, { block, from, ...fields }] = forQuery(connection, options, CALL_FIELDS);
  const request = wireTransaction(castDraft({ ...fields, ...target }), field('from', orNull(Address.cast), from));
  try {
    return await requestAt(chain, 'eth_call', request, parseBlock(block), Bytes.cast);
  } catch (error) {
    throw asRevert(error, subject, abi);
  }
}

export async function rawCall(chain: Connection, request: unknown): Promise<Hex> {
  const { to, data, ...options } = onlyFields(request, ['to', 'data', ...CALL_FIELDS, ...QUERY_FIELDS]);
  return call(chain, { to: field('to', Address.cast, to), data }, options, { subject: 'the call', abi: [] });
}

function isOneType(returnType: unknown): boolean {
  if (typeof returnType !== 'string') return !Array.isArray(returnType);
  const param = attempt(() => parseType(returnType));
  return param.ok && (param.value.type !== 'tuple' || Boolean(param.value.name));
}

export async function deploylessQuery(chain: Connection, query: unknown): Promise<unknown> {
  const own = ['bytecode', 'constructorTypes', 'constructorArgs', 'returnType', 'abi'];
  const fields = onlyFields(query, [...own, ...CALL_FIELDS, ...QUERY_FIELDS]);
  const { bytecode, constructorTypes = [], constructorArgs = [], returnType, abi = [], ...options } = fields;
  const types = reporting('encode_error', (path) => {
    path.push('constructorTypes');
    return parseTypes(constructorTypes as TypeList);
  });
  const data = field('bytecode', castBytecode, bytecode) + encodeParameters(types, constructorArgs).slice(2);
  const single = isOneType(returnType);
  const outputs = reporting('decode_error', (path) => {
    path.push('returnType');
    return single ? [parseType(returnType as TypeInput)] : parseTypes(returnType as TypeList);
  });
  const answer = await call(chain, { to: null, data }, options, { subject: 'the query', abi: loadAbi(abi) });
  const values = decodeParameters(outputs, answer);
  return single ? values[0] : values;
}
