import { printable } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { singleton } from '../../types/singleton.js';
import { redactJson, redactor, secretsOf } from './redact.js';

/** A JSON-RPC error, a refusal by HTTP status, no answer in time, no usable answer, or one past the size limit. */
export type RpcErrorKind = 'node' | 'http' | 'timeout' | 'network' | 'too_large';

interface RpcErrorFields {
  readonly kind: RpcErrorKind;
  readonly nodeMessage: string;
  readonly rpcCode?: number | undefined;
  readonly httpStatus?: number | undefined;
  readonly retryAfterMs?: number | undefined;
  readonly data?: unknown;
}

/**
 * A call to the node that failed. Nothing in it holds the path, query or password of the node's URL.
 *
 * @example
 * if (error instanceof RpcError && error.httpStatus === 429) await pause(error.retryAfterMs ?? 1000);
 */
export class RpcError extends EvmError {
  override readonly name: string = 'RpcError';
  readonly kind: RpcErrorKind;
  /** The node's error message, or the network's when the node sent none. */
  readonly nodeMessage: string;
  /** The code of the JSON-RPC error. */
  readonly rpcCode?: number | undefined;
  /** The HTTP status, unless it was one of success. */
  readonly httpStatus?: number | undefined;
  /** The wait that a `Retry-After` header asked for. */
  readonly retryAfterMs?: number | undefined;
  /** The `data` of the JSON-RPC error. */
  readonly data?: unknown;

  constructor(message: string, fields: RpcErrorFields) {
    super('rpc_error', message);
    this.kind = fields.kind;
    this.nodeMessage = fields.nodeMessage;
    this.rpcCode = fields.rpcCode;
    this.httpStatus = fields.httpStatus;
    this.retryAfterMs = fields.retryAfterMs;
    this.data = fields.data;
  }
}

// @ts-expect-error: JavaScript lets a class be reassigned.
RpcError = singleton('RpcError', () => RpcError);

/** What any error in a chain of causes may have. Read by name, since a user's client may be another copy of viem. */
interface ErrorLike {
  readonly name?: unknown;
  readonly message?: unknown;
  readonly details?: unknown;
  readonly code?: unknown;
  readonly data?: unknown;
  readonly url?: unknown;
  readonly status?: unknown;
  readonly headers?: Partial<Pick<Headers, 'get'>> | undefined;
  readonly cause?: unknown;
  readonly error?: unknown;
}

const MAX_MESSAGE = 1000;

/** Under an HTTP error status, viem 2.30 (not 2.57.12 and later) keeps the node's JSON-RPC error only as text. */
function quotedReply({ name, details }: ErrorLike): ErrorLike | undefined {
  if (name !== 'HttpRequestError' || typeof details !== 'string') return undefined;
  try {
    const reply: ErrorLike | null = JSON.parse(details);
    return typeof reply?.code === 'number' && typeof reply.message === 'string' ? reply : undefined;
  } catch {
    return undefined;
  }
}

/** Innermost first. */
function causesOf(error: unknown): ErrorLike[] {
  const causes: ErrorLike[] = [];
  for (let next = error; next && causes.length < 10; ) {
    const cause: ErrorLike = typeof next === 'object' ? next : { message: String(next) };
    causes.unshift(cause);
    // A WebSocket reports an event, with the error inside.
    next = cause.cause ?? cause.error ?? quotedReply(cause);
  }
  return causes;
}

function retryAfter(header: string | null | undefined): number | undefined {
  if (!header) return undefined;
  if (/^\s*\d+(\.\d+)?\s*$/.test(header)) return Math.ceil(1000 * Number(header));
  const date = /[a-z]/i.test(header) ? Date.parse(header) : Number.NaN;
  return Number.isNaN(date) ? undefined : Math.max(0, date - Date.now());
}

function messageOf(cause: ErrorLike | undefined): string {
  const words = [cause?.details, cause?.message, cause?.code].find((text) => typeof text === 'string' && text);
  // After its first paragraph, a message of viem's lists the URL and the request.
  return typeof words !== 'string' ? '' : cause && 'shortMessage' in cause ? (words.split('\n\n')[0] ?? '') : words;
}

const isGateway = (httpStatus = 0): boolean => httpStatus >= 502 && httpStatus <= 504;

function kindOf(causes: readonly ErrorLike[], answered: boolean, httpStatus: number | undefined): RpcErrorKind {
  const has = (name: string): boolean => causes.some((cause) => cause.name === name || cause.code === name);
  if (has('ResponseBodyTooLargeError') || has('WS_ERR_UNSUPPORTED_MESSAGE_LENGTH')) return 'too_large';
  // A gateway speaks for a node that it could not reach, even where it does so in JSON-RPC.
  if (answered && !isGateway(httpStatus)) return 'node';
  if (httpStatus !== undefined) return 'http';
  return has('TimeoutError') ? 'timeout' : 'network';
}

export interface FailedCall {
  readonly method: string;
  /** The node, in words that are safe to print. */
  readonly label: string;
  readonly secrets: readonly string[];
  readonly response?: Pick<Response, 'status' | 'headers'> | undefined;
}

/** Keeps what a transport's error says, and never the error itself, which holds the URL and the request. */
export function toRpcError(error: unknown, { method, label, secrets, response }: FailedCall): RpcError {
  const causes = causesOf(error);
  const urls = causes.flatMap(({ url }) => (typeof url === 'string' ? secretsOf(url) : []));
  const redact = redactor([...secrets, ...urls]);
  // viem gives the code -1 to errors that it does not know, and a DOMException has a number of its own.
  const reply = causes.find(
    (cause) => typeof cause.code === 'number' && cause.name !== 'UnknownRpcError' && !(cause instanceof DOMException),
  );
  const http = response ?? causes.find(({ status }) => typeof status === 'number');
  const httpStatus = typeof http?.status === 'number' && http.status >= 300 ? http.status : undefined;
  const answered = reply !== undefined || causes.some(({ name }) => name === 'RpcRequestError');
  const kind = kindOf(causes, answered, httpStatus);
  // A JSON parser quotes a few characters of its input, which could be a piece of a key too short to recognise.
  const said = causes[0]?.name === 'SyntaxError' ? 'the reply is not JSON' : messageOf(reply ?? causes[0]);
  const nodeMessage = printable(redact(said).replace(/\s+/g, ' ').trim().slice(0, MAX_MESSAGE));
  const rpcCode = reply?.code as number | undefined;
  const marks = [httpStatus && `HTTP ${httpStatus}`, rpcCode !== undefined && `code ${rpcCode}`].filter(Boolean);
  const outcome = {
    node: 'was refused by',
    http: isGateway(httpStatus) ? 'got no answer from' : 'was refused by',
    timeout: 'timed out at',
    network: 'got no answer from',
    too_large: 'got too large a reply from',
  }[kind];
  const summary = `${method} ${outcome} ${label}${marks.length ? ` (${marks.join(', ')})` : ''}`;
  return new RpcError(nodeMessage ? `${summary}: ${nodeMessage}` : summary, {
    kind,
    nodeMessage,
    rpcCode,
    httpStatus,
    retryAfterMs: retryAfter(http?.headers?.get?.('retry-after')),
    data: redactJson(reply?.data, redact),
  });
}
