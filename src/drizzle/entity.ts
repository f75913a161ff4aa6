import { type DrizzleEntityClass, is } from 'drizzle-orm';

/** Drizzle's `is`, which itself throws on an object with no prototype, such as `import * as schema` gives. */
export const isEntity = (value: unknown, type: DrizzleEntityClass<unknown>): boolean =>
  typeof value === 'object' && value !== null && Object.getPrototypeOf(value) !== null && is(value, type);
