// `drizzle-evm/zod`: the types as zod codecs.
import type { Column, Table } from 'drizzle-orm';
import * as z from 'zod/v4';
import { columnsOf } from '../columns/rows/cast-row.js';
import { specOf } from '../drizzle/column.js';
import { EvmError } from '../types/errors.js';
import { jsonSchemaOf, type TypeDefinition } from '../types/evm-type.js';
import { attempt } from '../types/result.js';

type JsonOf<Value> = Value extends boolean ? boolean : string;
type Codec<Value> = z.ZodType<Value, JsonOf<Value>>;

/** `driverParam` marks a column as ours, and has an array's depth in both Drizzle versions. */
type CodecOf<Value, Parameter> = [Parameter] extends [{ readonly evm: true }]
  ? Codec<Value>
  : [Extract<Parameter, readonly unknown[]>] extends [never]
    ? never
    : Value extends readonly (infer Element)[]
      ? ArrayOf<CodecOf<Element, Extract<Parameter, readonly unknown[]>[number]>>
      : never;
type ArrayOf<Item> = [Item] extends [never] ? never : Item extends z.ZodType ? z.ZodArray<Item> : never;
type FieldOf<C> = C extends Column ? CodecOf<C['_']['data'], C['_']['driverParam']> : never;
type InsertKey<T> = T extends { readonly $inferInsert: infer Row } ? keyof Row : never;
type Fields<T extends Table, Columns = T['_']['columns']> = {
  [Key in keyof Columns & InsertKey<T> as [FieldOf<Columns[Key]>] extends [never] ? never : Key]: () => FieldOf<
    Columns[Key]
  >;
};

/**
 * A type as a zod codec. Parsing takes every spelling that `cast` takes, encoding gives what `toJson` gives, and the
 * JSON Schema describes the latter. An issue has our error's code in `params.code`.
 *
 * @example
 * const body = z.object({ to: zodOf(Address), amount: zodOf(Uint256) });
 */
export function zodOf<Value>(type: TypeDefinition<Value, unknown>): Codec<Value> {
  // The peer range also admits older releases, so that an app that has one can still install this package.
  if (typeof z.codec !== 'function') throw new EvmError('unsupported', 'drizzle-evm/zod needs zod 4.1 or later');
  const reporting =
    (convert: (input: Value) => unknown) =>
    (input: unknown, payload: z.core.ParsePayload): unknown => {
      const result = attempt(() => convert(input as Value));
      if (result.ok) return result.value;
      payload.issues.push({
        code: 'custom',
        input,
        message: result.error.message,
        params: { code: result.error.code },
      });
      return z.NEVER;
    };
  const side = (): z.ZodUnknown => z.unknown().meta(jsonSchemaOf(type));
  const decode = reporting((input) => type.cast(input));
  const encode = reporting((value) => type.toJson(type.cast(value)));
  return z.codec(side(), side(), { decode, encode }) as z.ZodType as Codec<Value>;
}

/**
 * The codecs of a table's EVM columns, for drizzle-zod, which by itself takes anything for them. It keeps optional and
 * nullable columns so.
 *
 * @example
 * const newPayment = createInsertSchema(payments, zodFields(payments));
 */
export function zodFields<T extends Table>(table: T): Fields<T> {
  const fields = Object.entries(columnsOf(table, 'zodFields')).flatMap(([key, column]) => {
    const spec = specOf(column);
    if (!spec) return [];
    const nested = (depth: number): z.ZodType => (depth ? z.array(nested(depth - 1)) : zodOf(spec.type));
    return [[key, () => nested(spec.dimensions)]];
  });
  return Object.fromEntries(fields) as Fields<T>;
}
