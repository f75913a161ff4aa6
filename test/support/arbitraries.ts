import fc from 'fast-check';

/** Any canonical value of a type from `solidityType`, the ends of its range among them. */
export function valuesOf(type) {
  if (type.range) return fc.oneof(fc.constantFrom(type.range.min, type.range.max, 0n), fc.bigInt(type.range));
  if (type.name === 'bool') return fc.boolean();
  if (type.name === 'string') return fc.string({ unit: 'binary' }).map((text) => text.replaceAll('\0', ''));
  return fc.uint8Array({ minLength: type.size ?? 0, maxLength: type.size ?? 200 }).map((bytes) => type.cast(bytes));
}
