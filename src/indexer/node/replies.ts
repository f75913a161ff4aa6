export type { Header } from '../../chain/replies/block.js';
export type { NodeLog as Log } from '../../chain/replies/log.js';
export { lowerAddress } from '../../chain/replies/values.js';

export function field<Value>(object: Record<string, unknown>, name: string, read: (input: unknown) => Value): Value {
  return read(object[name]);
}
