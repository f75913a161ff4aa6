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
  /** The node's own words, or the network's when the node said nothing. */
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
interface Fault {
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

/** Under an HTTP error status, old versions of viem keep the node's JSON-RPC error only as text. */
function quotedReply({ name, details }: Fault): Fault | undefined {
  if (name !== 'HttpRequestError' || typeof details !== 'string') return undefined;
  try {
    const reply: Fault | null = JSON.parse(details);
    return typeof reply?.code === 'number' && typeof reply.message === 'string' ? reply : undefined;
  } catch {
    return undefined;
  }
}

/** Innermost first. */
function causesOf(error: unknown): Fault[] {
  const faults: Fault[] = [];
  for (let next = error; next && faults.length < 10; ) {
    const fault: Fault = typeof next === 'object' ? next : { message: String(next) };
    faults.unshift(fault);
    // A WebSocket reports an event, with the error inside.
    next = fault.cause ?? fault.error ?? quotedReply(fault);
  }
  return faults;
}

function retryAfter(header: string | null | undefined): number | undefined {
  if (!header) return undefined;
  if (/^\s*\d+(\.\d+)?\s*$/.test(header)) return Math.ceil(1000 * Number(header));
  const date = /[a-z]/i.test(header) ? Date.parse(header) : Number.NaN;
  return Number.isNaN(date) ? undefined : Math.max(0, date - Date.now());
}

function wordsOf(fault: Fault | undefined): string {
  const words = [fault?.details, fault?.message, fault?.code].find((text) => typeof text === 'string' && text);
  // After its first paragraph, a message of viem's lists the URL and the request.
  return typeof words !== 'string' ? '' : fault && 'shortMessage' in fault ? (words.split('\n\n')[0] ?? '') : words;
}

const isGateway = (httpStatus = 0): boolean => httpStatus >= 502 && httpStatus <= 504;

function kindOf(faults: readonly Fault[], answered: boolean, httpStatus: number | undefined): RpcErrorKind {
  const has = (name: string): boolean => faults.some((fault) => fault.name === name || fault.code === name);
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
  const faults = causesOf(error);
  const urls = faults.flatMap(({ url }) => (typeof url === 'string' ? secretsOf(url) : []));
  const redact = redactor([...secrets, ...urls]);
  // viem gives the code -1 to errors that it does not know, and a DOMException has a number of its own.
  const reply = faults.find(
    (fault) => typeof fault.code === 'number' && fault.name !== 'UnknownRpcError' && !(fault instanceof DOMException),
  );
  const http = response ?? faults.find(({ status }) => typeof status === 'number');
  const httpStatus = typeof http?.status === 'number' && http.status >= 300 ? http.status : undefined;
  const answered = reply !== undefined || faults.some(({ name }) => name === 'RpcRequestError');
  const kind = kindOf(faults, answered, httpStatus);
  // A JSON parser quotes a few characters of its input, which could be a piece of a key too short to recognise.
  const said = faults[0]?.name === 'SyntaxError' ? 'the reply is not JSON' : wordsOf(reply ?? faults[0]);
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
