// Finds the ABI and the creation code in what compilers, frameworks and explorers write.
import type { Abi, ParseAbi } from 'viem';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { type Hex, isBytes } from '../types/hex.js';
import { quote, reporting } from './faults.js';
import { type AbiItem, parseSignatures } from './parse.js';
import { castData } from './raw-input.js';

/** The ABI with its literal type, where the contents have one. */
export type AbiOf<Contents> = Contents extends Abi
  ? Contents
  : Contents extends readonly string[]
    ? string[] extends Contents
      ? Abi
      : ParseAbi<Contents>
    : Contents extends { readonly abi: infer Inner extends Abi }
      ? Inner
      : Abi;

const KINDS = ['function', 'event', 'error', 'constructor', 'fallback', 'receive'];

function refusal(message: string): EvmError {
  return new EvmError('decode_error', message);
}

function at(value: unknown, ...keys: string[]): unknown {
  return keys.reduce((inner, key) => (inner as Record<string, unknown> | null | undefined)?.[key], value);
}

/** JSON is parsed. Other text, such as a .bin file, is only trimmed. */
function read(contents: unknown): unknown {
  const text = isBytes(contents) ? new TextDecoder().decode(contents) : contents;
  if (typeof text !== 'string') return text;
  const trimmed = text.trim();
  if (!/^[[{"]/.test(trimmed)) return trimmed;
  try {
    return JSON.parse(trimmed);
  } catch {
    throw refusal(`expected JSON, got malformed text of ${trimmed.length} characters`);
  }
}

/** Standard JSON output nests contracts in their files; `--combined-json` keys them as `file:Name`. */
function choose(contracts: object, wanted: string | undefined): unknown {
  const all = Object.entries(contracts).flatMap(([key, entry]): [string, unknown][] =>
    at(entry, 'abi') !== undefined || at(entry, 'bin') !== undefined
      ? [[key, entry]]
      : Object.entries(entry ?? {}).map(([name, contract]) => [`${key}:${name}`, contract]),
  );
  const found = all.filter(([name]) => wanted === undefined || name === wanted || name.endsWith(`:${wanted}`));
  if (found.length === 1) return found[0]?.[1];
  const names = (found.length ? found : all).map(([name]) => quote(name));
  const fault = found.length || wanted === undefined ? `${found.length} contracts` : `no contract ${quote(wanted)}`;
  const list = names.slice(0, 10).join(', ') + (names.length > 10 ? ', …' : '');
  throw refusal(`the file has ${fault}${list && `. Name one of: ${list}`}`);
}

/** The part of a file that is about one contract. */
function unwrap(contents: unknown, contract: string | undefined): unknown {
  const file = read(contents);
  const result = at(file, 'result');
  if (result !== undefined && at(file, 'status') !== undefined) {
    if (String(at(file, 'status')) === '1') return Array.isArray(result) ? result[0] : read(result);
    throw refusal(`the file holds a refusal from Etherscan: ${quote(String(result ?? at(file, 'message')))}`);
  }
  // Hardhat's build info and solc's metadata keep the compiler's output one level down.
  const output = at(file, 'output') ?? file;
  const contracts = at(output, 'contracts');
  if (typeof contracts === 'object' && contracts !== null) return choose(contracts, contract);
  const name = at(output, 'contractName');
  if (contract === undefined || typeof name !== 'string' || contract.split(':').at(-1) === name) return output;
  throw refusal(`expected the contract ${quote(contract)}, got the file of ${quote(name)}`);
}

function checkItem(item: unknown, index: number): AbiItem {
  // Before Solidity 0.6 a function could leave out its type, and had flags in place of a mutability.
  const type = at(item, 'type') ?? 'function';
  const nameless = type === 'constructor' || type === 'fallback' || type === 'receive';
  const lists = [at(item, 'inputs') ?? [], at(item, 'outputs') ?? []];
  const hasTypes = (list: unknown): boolean =>
    Array.isArray(list) && list.every((param) => typeof at(param, 'type') === 'string');
  if (
    !KINDS.includes(type as string) ||
    !(nameless || typeof at(item, 'name') === 'string') ||
    !lists.every(hasTypes)
  ) {
    throw refusal(`item ${index} of the ABI is no well-formed function, event, error or constructor`);
  }
  if (type === 'fallback' || type === 'receive') return item as AbiItem;
  const [inputs, outputs] = lists;
  const whole = { ...(item as object), type, inputs };
  if (type === 'event' || type === 'error') return whole as AbiItem;
  const flagged = at(item, 'constant') ? 'view' : at(item, 'payable') === false ? 'nonpayable' : 'payable';
  const stateMutability = at(item, 'stateMutability') ?? flagged;
  return { ...whole, stateMutability, ...(type === 'function' ? { outputs } : {}) } as AbiItem;
}

/**
 * The ABI in the contents of a solc, Foundry, Hardhat or Etherscan file, as text, bytes or parsed JSON, or in a list
 * of signatures. `contract` chooses one, as `Token` or `Token.sol:Token`, where a file holds several.
 *
 * @example
 * const abi = loadAbi(readFileSync('out/Token.sol/Token.json'));
 */
export function loadAbi<const Contents>(contents: Contents, contract?: string): AbiOf<Contents> {
  const entry = unwrap(contents, contract);
  const abi = read(at(entry, 'abi') ?? at(entry, 'ABI') ?? entry);
  if (typeof abi === 'string' && /not verified/i.test(abi)) throw refusal('Etherscan has no ABI: it is not verified');
  if (!Array.isArray(abi)) {
    const hint = typeof abi === 'string' ? ". Pass the file's contents, not its name" : ' with none in it';
    throw refusal(`expected an ABI, or a file that holds one, got ${describe(abi)}${hint}`);
  }
  const signatures = abi.length > 0 && abi.every((item) => typeof item === 'string');
  return (signatures ? reporting('decode_error', () => parseSignatures(abi)) : abi.map(checkItem)) as never;
}

/**
 * The creation code in the contents of a solc, Foundry, Hardhat or Etherscan file, or in bare hex text.
 *
 * @example
 * const bytecode = loadBytecode(readFileSync('out/Token.sol/Token.json'));
 */
export function loadBytecode(contents: unknown, contract?: string): Hex {
  const entry = unwrap(contents, contract);
  const places = [
    ['bytecode', 'object'],
    ['bytecode'],
    ['evm', 'bytecode', 'object'],
    ['bin'],
    ['creationBytecode'],
    [],
  ];
  const code = places.map((keys) => at(entry, ...keys)).find((value) => typeof value === 'string');
  if (code !== undefined) return castBytecode(code);
  throw refusal(`expected creation code, or a file that holds it, got ${describe(entry)} with none in it`);
}

export function castBytecode(code: unknown): Hex {
  const placeholder = typeof code === 'string' ? /__.{36}__/.exec(code)?.[0] : undefined;
  if (placeholder) {
    throw new EvmError('invalid_hex', `the bytecode needs a library linked in, at ${quote(placeholder)}`);
  }
  const hex = castData(code);
  if (hex === '0x') throw refusal('the bytecode is empty. Is the contract abstract, or an interface?');
  return hex;
}
