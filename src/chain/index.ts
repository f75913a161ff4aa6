export { type Chain, type ConnectOptions, connect } from './connect.js';
export type { ViemClient } from './link.js';
export { RpcError } from './rpc-error.js';
