// Reads type strings and signatures with viem's parser, after evening out the spellings that it refuses.
import { type Abi, type AbiParameter, parseAbiItem, parseAbiParameter, parseAbiParameters } from 'viem';
import { describe, quote } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import { shapeOf } from './shape.js';
import type { TypeInput, TypeList } from './values.js';

export type AbiItem = Abi[number];

/** viem's parser recurses once for each character. */
const MAX_TEXT = 4096;

function tidy(text: string): string {
  if (text.length > MAX_TEXT) {
    const got = `got ${text.length}. Give it in the JSON form`;
    throw new EvmError('invalid_type', `expected a type or signature of at most ${MAX_TEXT} characters, ${got}`);
  }
  return text
    .replace(/\s+/g, ' ')
    .replace(/([(,]) | (?=[),;])/g, '$1')
    .replace(/(^ ?|[(,])tuple\(/g, '$1(')
    .trim();
}

/** The parser's own errors repeat their input in full, so they are not kept as the cause. */
function parsed<Value>(expected: string, text: string, parse: () => Value): Value {
  try {
    return parse();
  } catch (error) {
    const { name, metaMessages } = error as { name?: string; metaMessages?: string[] };
    const unknown = name === 'UnknownSolidityTypeError' ? /"(.*?)"/.exec(metaMessages?.[0] ?? '')?.[1] : undefined;
    const why = unknown && unknown !== text ? `, in which ${quote(unknown)} is no ABI type` : '';
    throw new EvmError('invalid_type', `expected ${expected}, got ${quote(text)}${why}`);
  }
}

export function parseType(type: TypeInput): AbiParameter {
  if (typeof type !== 'string') {
    shapeOf(type);
    return type;
  }
  const text = tidy(type);
  return parsed("an ABI type such as 'uint256' or '(address,bool)[]'", text, () => parseAbiParameter(text));
}

/** A string is the list of what it holds, with or without brackets round it. */
export function parseTypes(types: TypeList): readonly AbiParameter[] {
  if (Array.isArray(types)) return Array.from(types, parseType);
  if (typeof types !== 'string') {
    throw new EvmError('invalid_type', `expected a list of ABI types, got ${describe(types)}`);
  }
  const text = tidy(types);
  if (text === '' || text === '()') return [];
  const expected = "a list of ABI types such as '(uint256,bool)'";
  const params: readonly AbiParameter[] = parsed(expected, text, () => parseAbiParameters(text));
  const [only] = params;
  return params.length === 1 && only?.type === 'tuple' && !only.name && 'components' in only ? only.components : params;
}

const EXAMPLES = { event: 'Transfer(address indexed from, …)', function: 'balanceOf(address)' };

/** A stray space would give another topic or selector, which nothing on the chain has. */
export const isItemName = (name: unknown): name is string => typeof name === 'string' && !/[\s\p{C}]/u.test(name);

export const nameForError = (name: unknown): string =>
  typeof name === 'string' ? `${quote(name)}, which has a space or an invisible character` : describe(name);

/** A signature, with or without its keyword, or an item of a JSON ABI. */
export function parseItem<Kind extends 'event' | 'function'>(
  kind: Kind,
  source: unknown,
): Extract<AbiItem, { type: Kind }> {
  const expected = `${kind === 'event' ? 'an' : 'a'} ${kind} signature such as '${EXAMPLES[kind]}'`;
  let item = source as Partial<Record<'type' | 'name' | 'inputs', unknown>> | null | undefined;
  if (typeof source === 'string') {
    const text = tidy(source);
    const bare = text.replace(/;$/, '').replace(new RegExp(`^(?:${kind} )?([\\w$]+) ?(?=\\()`), '$1');
    const signature = `${kind} ${kind === 'event' ? bare.replace(/ anonymous$/, '') : bare}`;
    const anonymous = kind === 'event' && bare.endsWith(' anonymous') ? { anonymous: true } : {};
    item = { ...parsed<AbiItem>(expected, text, () => parseAbiItem(signature)), ...anonymous };
  }
  if (item?.type !== kind || typeof item.name !== 'string' || !Array.isArray(item.inputs)) {
    throw new EvmError('invalid_type', `expected ${expected}, or its item of an ABI, got ${describe(source)}`);
  }
  if (!isItemName(item.name))
    throw new EvmError('invalid_type', `expected the ${kind}'s name, got ${nameForError(item.name)}`);
  item.inputs.forEach(shapeOf);
  return item as Extract<AbiItem, { type: Kind }>;
}

/** A whole ABI from signatures, each with its keyword. Structs declared among them can be used as types. */
export function parseSignatures(signatures: readonly string[]): AbiItem[] {
  const texts = signatures.map((signature) => tidy(signature).replace(/;$/, ''));
  const structs = texts.filter((text) => text.startsWith('struct '));
  const expected = "a signature with its keyword, such as 'function balanceOf(address) view returns (uint256)'";
  return texts
    .filter((text) => !structs.includes(text))
    .map((text) => {
      const bare = text.replace(/^(event .*) anonymous$/, '$1');
      const item = parsed<AbiItem>(expected, text, () => parseAbiItem([...structs, bare]));
      return bare === text ? item : { ...item, anonymous: true };
    });
}

/** The text that a selector is the hash of: `transfer(address,uint256)`. */
export function signatureOf(item: { readonly name: string; readonly inputs: readonly AbiParameter[] }): string {
  return `${item.name}(${item.inputs.map((input) => shapeOf(input).signature).join(',')})`;
}
