import type { PublicClient } from 'viem';
import type { ViemClient } from './link.js';
import { type Connection, openConnection } from './rpc.js';

export interface ConnectOptions {
  readonly timeout?: number | undefined;
}

export interface Chain<Client extends ViemClient = ViemClient> extends Connection<Client> {}

export function connect<Target extends string | URL | ViemClient>(
  target: Target,
  options: ConnectOptions = {},
): Chain<Target extends ViemClient ? Target : PublicClient> {
  return openConnection(target, options.timeout) as Chain<Target extends ViemClient ? Target : PublicClient>;
}
