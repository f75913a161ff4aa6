// An app can load this package twice, once by `import` and once by `require`. What has an identity must not double.

/** Another version may keep other things under the same names, so each has its own. A test keeps this current. */
export const VERSION: string = '0.1.0';

/**
 * The one value of this name, for every copy of this version of the package. The first copy to ask creates it.
 *
 * @example
 * const queues = singleton('copyInto queues', () => new WeakMap<Database, Queue>());
 */
export function singleton<Value>(name: string, create: () => Value): Value {
  const key = Symbol.for(`drizzle-evm@${VERSION} ${name}`);
  // A frozen global object refuses the property, and each copy then keeps its own value.
  const value = (globalThis as Record<symbol, Value | undefined>)[key] ?? create();
  Reflect.defineProperty(globalThis, key, { value });
  return value;
}
