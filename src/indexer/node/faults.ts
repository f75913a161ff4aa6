// What a node's error means. Its code says little: nodes use the same ones for limits, rates and their own faults.
import { RpcError } from '../../chain/rpc.js';
import { EvmError } from '../../types/errors.js';

export type Fault = 'unauthorized' | 'pruned' | 'rate_limit' | 'outage' | 'other';

const ABOUT_SIZE =
  /\brange\b|more than [\d,]+ (results|logs)|response (size|is too|too)|too many (logs|results|blocks)/i;
const ABOUT_RATE =
  /rate.?limit|too many requests|requests? (count|rate|limit|quota)|requests? (per|\/)|compute units|credits|\d\/sec|throughput|quota/i;
const ABOUT_CREDENTIALS = /unauthori[sz]ed|forbidden|authenticat|invalid (api.?key|project id|token|credentials)/i;
const ABOUT_PRUNING = /\bpruned\b|history (is )?(unavailable|not available|expired)|data before \S+ is not available/i;

export function faultOf({ kind, httpStatus, rpcCode, nodeMessage }: RpcError): Fault {
  if (rpcCode === 4444 || ABOUT_PRUNING.test(nodeMessage)) return 'pruned';
  if (httpStatus === 429 || rpcCode === 429) return 'rate_limit';
  if (httpStatus === 401) return 'unauthorized';
  if (ABOUT_SIZE.test(nodeMessage)) return 'other';
  if (ABOUT_RATE.test(nodeMessage)) return 'rate_limit';
  if (httpStatus === 403 || ABOUT_CREDENTIALS.test(nodeMessage)) return 'unauthorized';
  return kind === 'network' || httpStatus === 502 || httpStatus === 503 ? 'outage' : 'other';
}

/** For a fault that no retry can mend, the error to stop with. */
export function fatalError(error: RpcError): EvmError | undefined {
  const fault = faultOf(error);
  if (fault === 'unauthorized') {
    return new EvmError('unauthorized', `the node refused the credentials: ${error.message}`, { cause: error });
  }
  if (fault !== 'pruned') return undefined;
  const remedy = 'Use a node with full history, or start from a later block';
  return new EvmError('history_pruned', `the node no longer has this history (${error.message}). ${remedy}`, {
    cause: error,
  });
}

/** Whether asking for less, or in another way, may help: true of any refusal that is not known to be something else. */
export function mayBeLimit(error: unknown): error is RpcError {
  return error instanceof RpcError && faultOf(error) !== 'rate_limit';
}

export function lacksMethod({ rpcCode, nodeMessage }: RpcError): boolean {
  return rpcCode === -32601 || rpcCode === -32004 || /\bmethod\b/i.test(nodeMessage);
}

const NUMBER = String.raw`(0x[0-9a-f]+|\d+)`;
const BOUNDS = [
  new RegExp(`"from(?:Block)?":"?${NUMBER}"?,.*?"to(?:Block)?":"?${NUMBER}`, 'i'),
  new RegExp(String.raw`\[${NUMBER}, ?${NUMBER}\]`, 'i'),
  new RegExp(`range:? ${NUMBER} ?(?:-|to) ?${NUMBER}`, 'i'),
];
const WIDTH = /(\d[\d,]*)(k?) (?:blocks?\b|range)|range(?: is| of| limit|:)*:? \(?(\d[\d,]*)(k?)\b/i;

/** The number of blocks that the error suggests asking for, in its data or its words. */
export function suggestedSpan({ data, nodeMessage }: RpcError): number | undefined {
  const text = `${JSON.stringify(data) ?? ''} ${nodeMessage}`;
  const bounds = BOUNDS.map((pattern) => pattern.exec(text)).find(Boolean);
  const width = WIDTH.exec(text);
  const span = bounds
    ? Number(bounds[2]) - Number(bounds[1]) + 1
    : Number((width?.[1] ?? width?.[3])?.replaceAll(',', '')) * (width?.[2] || width?.[4] ? 1000 : 1);
  return span >= 1 ? span : undefined;
}
