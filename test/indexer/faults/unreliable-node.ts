import { DROP, httpError, rangeOf, rpcError } from '../../support/rpc-proxy.js';
import { count } from './seeds.js';

/**
 * A proxy's handler for a node behind a bad load balancer, which takes ranges of up to `limit` blocks. `replica` gives
 * another node of the pool to ask. The order of calls depends on timing, so a seed fixes the odds, not the run.
 */
export function unreliable(roll, { head, limit, replica = () => undefined }) {
  const earlier = new Map();
  const faults = {
    'limit errors': () => rpcError(-32005, 'query returned more than 10000 results'),
    'rate limits': () => httpError(429),
    'dropped replies': () => DROP,
    outages: () => httpError(503),
    'stale replies': (question) => earlier.get(question),
    'lagging replies'(_question, call) {
      if (rangeOf(call)) return rangeOf(call).to > head() - 20 ? [] : undefined;
      return call.method === 'eth_getLogs' || (call.method === 'eth_getBlockReceipts' && roll(2)) ? [] : null;
    },
  };
  return async (call, forward) => {
    const question = JSON.stringify([call.method, call.params]);
    const drawn = rangeOf(call)?.size > limit ? 'limit errors' : Object.keys(faults)[roll(150)];
    const name = drawn ?? (earlier.has(question) && roll(10) === 0 ? 'stale replies' : undefined);
    const reply = name && faults[name](question, call);
    if (reply !== undefined) {
      count(name);
      return reply;
    }
    const other = roll(25) === 0 && replica();
    if (other) {
      count('replies of a node that is behind or on an old fork');
      return other(call.method, call.params);
    }
    const result = await forward();
    if (!earlier.has(question) || roll(4) === 0) earlier.set(question, result);
    return result;
  };
}
