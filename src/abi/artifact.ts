// Finds the ABI and the creation code in what compilers, frameworks and explorers write.
import type { Abi, ParseAbi } from 'viem';
import { describe, quote } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { type Hex, isBytes } from '../types/hex.js';
import { reporting } from './faults.js';
import { fileJson, fileText } from './file-text.js';
import { type AbiItem, isItemName, nameForError, parseSignatures } from './parse.js';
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
const NO_CODE = '. Is the contract abstract, or an interface?';

function refusal(message: string): EvmError {
  return new EvmError('decode_error', message);
}

function at(value: unknown, ...keys: string[]): unknown {
  return keys.reduce((inner, key) => (inner as Record<string, unknown> | null | undefined)?.[key], value);
}

/** JSON is parsed. Other text, such as a .bin file, is only trimmed. */
function read(contents: unknown, emptyHint: string = ''): unknown {
  const isBuffer = Object.prototype.toString.call(contents) === '[object ArrayBuffer]';
  const file = isBuffer ? new Uint8Array(contents as ArrayBuffer) : contents;
  if (typeof file !== 'string' && !isBytes(file)) return file;
  const unreadable = (cause: string): EvmError =>
    refusal(`the file cannot be read: ${cause}${cause.endsWith('empty') ? emptyHint : ''}`);
  const text = fileText(file, unreadable);
  if (text.startsWith('<')) throw unreadable('it is a web page. Save the JSON itself');
  return /^[[{"]/.test(text) ? fileJson(text, unreadable) : text;
}

/** Standard JSON output nests contracts in their files; `--combined-json` keys them as `file:Name`. */
function choose(contracts: object, wanted: string | undefined): unknown {
  const all = Object.entries(contracts).flatMap(([key, entry]): [string, unknown][] =>
    ['abi', 'bin', 'interface', 'bytecode'].some((part) => at(entry, part) !== undefined)
      ? [[key, entry]]
      : Object.entries(entry ?? {}).map(([name, contract]) => [`${key}:${name}`, contract]),
  );
  const found = all.filter(
    ([name]) => wanted === undefined || name === wanted || name.endsWith(`:${wanted}`) || name.startsWith(`${wanted}:`),
  );
  if (found.length === 1) return found[0]?.[1];
  const names = (found.length ? found : all).map(([name]) => quote(name));
  const fault = found.length || wanted === undefined ? `${found.length} contracts` : `no contract ${quote(wanted)}`;
  const list = names.slice(0, 10).join(', ') + (names.length > 10 ? ', …' : '');
  throw refusal(`the file has ${fault}${list && `. Name one of: ${list}`}`);
}

/** The part of a file that is about one contract. */
function unwrap(contents: unknown, contract: string | undefined, emptyHint?: string): unknown {
  // `import()` gives a JSON file as the module's default.
  const file = at(contents, 'default') ?? read(contents, emptyHint);
  const result = at(file, 'result');
  if (result !== undefined && at(file, 'status') !== undefined) {
    if (String(at(file, 'status')) === '1') return Array.isArray(result) ? result[0] : read(result);
    throw refusal(`the file holds a refusal from Etherscan: ${quote(String(result ?? at(file, 'message')))}`);
  }
  // Hardhat's build info, solc's metadata and 0x's artifacts keep the compiler's output one level down.
  const output = at(file, 'output') ?? at(file, 'compilerOutput') ?? file;
  const contracts = at(output, 'contracts');
  if (typeof contracts === 'object' && contracts !== null) return choose(contracts, contract);
  // Vyper's `combined_json` keys them by their files, beside its version.
  const byFile = Object.entries(Object(output) as object).filter(
    ([key, entry]) => /\.vyi?$/.test(key) && typeof entry === 'object',
  );
  const named = byFile.map(([path, entry]) => [`${path}:${path.replace(/^.*[/\\]|\.vyi?$/g, '')}`, entry]);
  if (named.length > 0) return choose(Object.fromEntries(named), contract);
  const name = at(file, 'contractName') ?? at(output, 'contractName');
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
  const malformed = (why: string): EvmError =>
    refusal(`item ${index} of the ABI is no well-formed function, event, error or constructor: ${why}`);
  if (!KINDS.includes(type as string))
    throw malformed(`its "type" is ${describe(type)}, not one of ${KINDS.join(', ')}`);
  if (!nameless && !isItemName(at(item, 'name'))) throw malformed(`its "name" is ${nameForError(at(item, 'name'))}`);
  if (!lists.every(hasTypes)) throw malformed('each of its "inputs" and "outputs" needs a "type"');
  if (type === 'fallback' || type === 'receive') return item as AbiItem;
  const [inputs, outputs] = lists;
  const whole = { ...(item as object), type, inputs };
  if (type === 'event' || type === 'error') return whole as AbiItem;
  const flagged = at(item, 'constant') ? 'view' : at(item, 'payable') === false ? 'nonpayable' : 'payable';
  const stateMutability = at(item, 'stateMutability') ?? flagged;
  return { ...whole, stateMutability, ...(type === 'function' ? { outputs } : {}) } as AbiItem;
}

/**
 * The ABI in the contents of a compiler's, a framework's or Etherscan's file, as text, bytes or parsed JSON, or in a list
 * of signatures. `contract` chooses one, as `Token` or `Token.sol:Token`, where a file holds several.
 *
 * @example
 * const abi = loadAbi(readFileSync('out/Token.sol/Token.json'));
 */
export function loadAbi<const Contents>(contents: Contents, contract?: string): AbiOf<Contents> {
  const entry = unwrap(contents, contract);
  const abi = read(at(entry, 'abi') ?? at(entry, 'ABI') ?? at(entry, 'interface') ?? entry);
  if (typeof abi === 'string' && /not verified/i.test(abi)) throw refusal('Etherscan has no ABI: it is not verified');
  if (!Array.isArray(abi)) {
    const isName = typeof contents === 'string' && /^.{1,4096}\.\w+$/.test(contents);
    const other = typeof abi === 'string' ? ', which is not JSON' : ' with none in it';
    const hint = isName ? ". Pass the file's contents, not its name" : other;
    throw refusal(`expected an ABI, or a file that holds one, got ${describe(abi)}${hint}`);
  }
  const signatures = abi.length > 0 && abi.every((item) => typeof item === 'string');
  return (signatures ? reporting('decode_error', () => parseSignatures(abi)) : abi.map(checkItem)) as never;
}

/**
 * The creation code in the contents of a compiler's, a framework's or Etherscan's file, or in bare hex text.
 *
 * @example
 * const bytecode = loadBytecode(readFileSync('out/Token.sol/Token.json'));
 */
export function loadBytecode(contents: unknown, contract?: string): Hex {
  const entry = unwrap(contents, contract, NO_CODE);
  const places = [
    ['bytecode', 'object'],
    ['bytecode'],
    ['evm', 'bytecode', 'object'],
    ['data', 'bytecode', 'object'],
    ['deploymentBytecode', 'bytecode'],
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
  if (hex === '0x') throw refusal(`the bytecode is empty${NO_CODE}`);
  return hex;
}
