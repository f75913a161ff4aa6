import type { Shape } from '../../abi/shape.js';
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import type { EvmType, TypeDefinition } from '../../types/evm-type.js';
import { solidityType } from '../../types/solidity-type.js';

export type Leaf = Exclude<Shape, { kind: 'array' | 'tuple' }>;

export function typeOfLeaf(leaf: Leaf): EvmType {
  return 'type' in leaf ? leaf.type : solidityType(leaf.kind);
}

/** The same arrays and tuples, with each value in them mapped. Refuses a value of another shape. */
export function mapLeaves(shape: Shape, value: unknown, map: (leaf: Leaf, value: unknown) => unknown): unknown {
  if (shape.kind !== 'array' && shape.kind !== 'tuple') return map(shape, value);
  const names = shape.kind === 'tuple' ? shape.names : undefined;
  const members =
    names && value && !Array.isArray(value) ? names.map((name) => (value as Record<string, unknown>)[name]) : value;
  const length = shape.kind === 'tuple' ? shape.members.length : shape.length;
  if (!Array.isArray(members) || members.length !== (length ?? members.length)) {
    throw new EvmError('invalid_type', `expected a value of the type ${shape.signature}, got ${describe(value)}`);
  }
  const mapped = Array.from(members, (member, i) =>
    mapLeaves(shape.kind === 'array' ? shape.item : (shape.members[i] as Shape), member, map),
  );
  return names ? Object.fromEntries(names.map((name, i) => [name, mapped[i]])) : mapped;
}

/** A tuple or a nested array in `jsonb`. Integers are decimal strings there, so that no JSON parser rounds them. */
export function jsonType(shape: Shape): TypeDefinition<unknown, string> {
  const cast = (input: unknown): unknown =>
    mapLeaves(shape, typeof input === 'string' ? JSON.parse(input) : input, (leaf, value) =>
      typeOfLeaf(leaf).cast(value),
    );
  const dump = (input: unknown): string =>
    JSON.stringify(mapLeaves(shape, input, (leaf, value) => typeOfLeaf(leaf).toJson(value)));
  return { name: shape.signature, sqlType: 'jsonb', cast, dump, load: cast, toJson: dump };
}
