// The settings, from the environment. A bad one stops the app before it connects to anything.
import { Address, uintType } from 'drizzle-evm';

function setting<T>(name: string, parse: (text: string) => T, fallback?: string): T {
  const text = process.env[name] || fallback;
  if (text === undefined) throw new Error(`${name} is not set`);
  try {
    return parse(text);
  } catch (cause) {
    throw new Error(`${name} is not valid`, { cause });
  }
}

export const config = {
  databaseUrl: setting('DATABASE_URL', String),
  rpcUrl: setting('RPC_URL', String),
  chainId: setting('CHAIN_ID', uintType(56).cast),
  factory: setting('FACTORY', Address.cast),
  fromBlock: setting('FROM_BLOCK', uintType(56).cast, '0'),
  rewardsEnd: process.env.REWARDS_END ? setting('REWARDS_END', uintType(56).cast) : undefined,
  host: setting('HOST', String, '127.0.0.1'),
  port: Number(setting('PORT', uintType(16).cast, '3000')),
};
