// A checked ABI parameter with its layout worked out, which is what encoding and decoding walk.
import type { AbiParameter } from 'viem';
import { describe } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import type { EvmType } from '../types/evm-type.js';
import { solidityType } from '../types/solidity-type.js';

/** Arrays and tuples within one another. Solidity's own stack gives out far sooner. */
const MAX_DEPTH = 32;

interface Layout {
  /** As a selector spells it: `(address,uint256)[]`. */
  readonly signature: string;
  readonly dynamic: boolean;
  /** The bytes that it takes among its siblings: all of it, or its offset when it is dynamic. */
  readonly head: number;
}

/** A value that fits one word. */
export interface WordShape extends Layout {
  readonly kind: 'address' | 'bool' | 'uint' | 'int' | 'fixedBytes';
  readonly type: EvmType;
  /** Its width in bytes, without padding. */
  readonly size: number;
}

export interface BlobShape extends Layout {
  readonly kind: 'bytes' | 'string';
}

export interface ArrayShape extends Layout {
  readonly kind: 'array';
  readonly item: Shape;
  readonly length: number | undefined;
}

export interface TupleShape extends Layout {
  readonly kind: 'tuple';
  readonly members: readonly Shape[];
  /** There when every member has a name. */
  readonly names: readonly string[] | undefined;
}

export type Shape = WordShape | BlobShape | ArrayShape | TupleShape;

export function isWord(shape: Shape): shape is WordShape {
  return 'size' in shape;
}

export function headSize(shapes: readonly Shape[]): number {
  return shapes.reduce((sum, { head }) => sum + head, 0);
}

/** The names of parameters, if all have one. */
export function namesOf(params: readonly AbiParameter[]): string[] | undefined {
  const names = params.map(({ name }) => name ?? '');
  if (names.includes('')) return undefined;
  const twice = names.find((name, index) => names.indexOf(name) !== index);
  if (twice === undefined) return names;
  throw new EvmError('invalid_type', `expected distinct names, got ${describe(twice)} twice`);
}

function primitive(name: string): Shape {
  if (name === 'bytes' || name === 'string') return { kind: name, signature: name, dynamic: true, head: 32 };
  // An external function travels as an address and a selector.
  const type: EvmType = solidityType(name === 'function' ? 'bytes24' : name);
  const layout = { signature: name === 'function' ? name : type.name, dynamic: false, head: 32, type };
  if (name === 'address') return { ...layout, kind: name, size: 20 };
  if (name === 'bool') return { ...layout, kind: name, size: 1 };
  if (type.size !== undefined) return { ...layout, kind: 'fixedBytes', size: type.size };
  return { ...layout, kind: name.startsWith('u') ? 'uint' : 'int', size: Number(type.name.replace(/\D+/, '')) / 8 };
}

function tuple(components: unknown, depth: number): Shape {
  // Like an array of length 0, it would take no bytes, so a few bytes could claim any number of them.
  if (!Array.isArray(components) || components.length === 0) {
    throw new EvmError('invalid_type', 'expected a tuple with at least one member in its components, got none');
  }
  const members = components.map((component) => build(component, depth + 1));
  const dynamic = members.some((member) => member.dynamic);
  const signature = `(${members.map((member) => member.signature).join(',')})`;
  const head = dynamic ? 32 : headSize(members);
  return { kind: 'tuple', members, names: namesOf(components), signature, dynamic, head };
}

function build(param: AbiParameter, depth: number): Shape {
  if (typeof param?.type !== 'string') {
    throw new EvmError('invalid_type', `expected a type string or an ABI parameter, got ${describe(param)}`);
  }
  if (depth > MAX_DEPTH) throw new EvmError('invalid_type', `expected a type nested at most ${MAX_DEPTH} deep`);
  const dimension = /\[([1-9][0-9]{0,9})?\]$/.exec(param.type);
  if (!dimension) {
    if (param.type.endsWith('[0]')) throw new EvmError('invalid_type', 'expected an array length of 1 or more, got 0');
    if (param.type !== 'tuple') return primitive(param.type);
    return tuple('components' in param ? param.components : undefined, depth);
  }
  const item = build({ ...param, type: param.type.slice(0, dimension.index) }, depth + 1);
  const length = dimension[1] === undefined ? undefined : Number(dimension[1]);
  const dynamic = length === undefined || item.dynamic;
  const head = dynamic ? 32 : length * item.head;
  return { kind: 'array', item, length, signature: item.signature + dimension[0], dynamic, head };
}

const known = new WeakMap<AbiParameter, Shape>();

/** Throws `invalid_type` for a parameter that the ABI does not define. */
export function shapeOf(param: AbiParameter): Shape {
  let shape = known.get(param);
  if (!shape) {
    shape = build(param, 0);
    known.set(param, shape);
  }
  return shape;
}
