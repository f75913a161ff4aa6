import { reporting } from '../../abi/faults.js';
import type { Cast } from '../replies/fields.js';
import { type Connection, rpc } from './connection.js';

/** A result that fails its cast is a `decode_error`. */
export function castReply<Value>(method: string, cast: Cast<Value>, result: unknown): Value {
  return reporting('decode_error', (path) => {
    path.push(`the node's reply to ${method}`);
    return cast(result);
  });
}

/** A call whose result goes through a cast. */
export async function ask<Value>(
  chain: Connection,
  method: string,
  params: unknown[],
  cast: Cast<Value>,
): Promise<Value> {
  return castReply(method, cast, await rpc(chain, method, params));
}
