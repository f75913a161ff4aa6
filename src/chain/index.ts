// `drizzle-evm/chain`. Start at api/connect.ts. transport/ sends a request, replies/ parses the answer, scan/ finds all logs
// on a node that cannot be trusted to give them, and wallet/ signs.
export { decodeEvent, defineEvent } from '../abi/log.js';
export type { BlockRef } from './api/block-ref.js';
export type { Balance } from './api/blocks.js';
export { type Chain, type ConnectOptions, connect } from './api/connect.js';
export type { Contract } from './api/contract.js';
export type { EventLog } from './api/events.js';
export type { EventFilter } from './api/filter.js';
export type { Block } from './replies/block.js';
export type { Log } from './replies/log.js';
export type { Receipt } from './replies/receipt.js';
export type { BlockTransaction } from './replies/transaction.js';
export { RpcError } from './transport/rpc-error.js';
export type { ViemClient } from './transport/transport.js';
export type { Amount } from './wallet/amount.js';
export { addressFromKey, type PrivateKey } from './wallet/key.js';
export { RevertError } from './wallet/revert.js';
export { sendTransaction } from './wallet/send.js';
export { encodeTransaction, type SignedTransaction, signTransaction } from './wallet/sign.js';
export { buildTransaction, type Transaction, type TransactionRequest } from './wallet/transaction.js';
