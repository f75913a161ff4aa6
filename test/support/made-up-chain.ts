// A node in the process, for what anvil is too slow for or cannot show: a million blocks, limits, counted calls.
import { createClient, custom, HttpRequestError, RpcRequestError } from 'viem';
import { addressOf, Branch, hex, NOISE, placeOf, topicOf, word } from './made-up-blocks.js';
import { DROP, rpcError } from './rpc-proxy.js';

export { addressOf, topicOf, word };

export const TOKEN = addressOf('token');
const TRANSFER_TOPIC = topicOf('Transfer(address,address,uint256)');

/** An ERC-20 transfer, for `logsAt`, `emit` and `reorg`. */
export const transferLog = (value, { address = TOKEN, from = addressOf(1), to = addressOf(2) } = {}) => ({
  address,
  topics: [TRANSFER_TOPIC, word(from), word(to)],
  data: word(value),
});

/** Ways to refuse a range. An option that takes one of these names also takes such a function. */
export const WORDINGS = {
  limit: ({ limit }) => `eth_getLogs is limited to a ${limit} block range`,
  suggestion: ({ from, limit }) =>
    `Log response size exceeded. Try with this block range [${hex(from)}, ${hex(from + limit - 1)}].`,
  'asked first': ({ from, to, limit }) => `range ${to - from} exceeds limit of ${limit}`,
  'no number': () => 'block range is too wide',
  vague: () => 'invalid params',
};

/** The same for a list of addresses. */
export const ADDRESS_WORDINGS = {
  limit: ({ limit }) => `too many addresses in the filter: the limit is ${limit}`,
  'no number': () => 'exceed max addresses or topics per search position',
  vague: () => 'invalid params',
};

const refusal = (code, message) => Object.assign(new Error(message), { code });
const worded = (wordings, wording, facts) => refusal(-32005, (wordings[wording] ?? wording)(facts));
const isReply = (answer) => answer instanceof DROP.constructor;

function matcher({ address, topics = [] }) {
  const setOf = (values) => {
    const list = [values ?? []].flat();
    return list.length ? new Set(list.map((value) => value.toLowerCase())) : undefined;
  };
  const [addresses, positions] = [setOf(address), (topics ?? []).map(setOf)];
  return (log) =>
    (!addresses || addresses.has(log.address.toLowerCase())) &&
    log.topics.length >= positions.length &&
    positions.every((wanted, i) => !wanted || wanted.has(log.topics[i].toLowerCase()));
}

/** A proxy's reply as the error that viem's HTTP transport makes of it. */
function viemError({ drop, status, headers, body, error }, call) {
  const url = 'http://made-up.invalid';
  if (error) return Object.assign(new RpcRequestError({ body: call, error, url }), status >= 300 && { status });
  if (drop) return new HttpRequestError({ url, cause: new Error('other side closed') });
  return new HttpRequestError({ url, status, headers: new Headers(headers), details: body });
}

/** A viem client for `connect`, with no socket. `handle` is as a proxy's, and may return the same replies. */
export function clientOf(upstream, handle = (_call, _forward) => undefined) {
  async function request({ method, params = [] }) {
    // A turn of the event loop, as on a socket: timers and the database get theirs between calls.
    await new Promise(setImmediate);
    const forward = async (other = method, otherParams = params) => upstream(other, otherParams);
    const made = await handle({ method, params, batched: false, at: Date.now() }, forward);
    const answer = made === undefined ? await forward() : made;
    if (!isReply(answer)) return answer;
    if (answer.hang) return new Promise(() => {});
    throw viemError(answer, { method, params });
  }
  return createClient({ transport: custom({ request }, { retryCount: 0 }) });
}

/**
 * A chain of `head` blocks after genesis, where block n has the logs `logsAt(n)`: each `{ address, topics, data }`.
 * Its time is `timeOf(n)`, by default 12 seconds after its parent's. The other options are kept in `chain.options`, where a test may change them at any time.
 *
 * @example
 * const chain = madeUpChain({ head: 1_000_000, maxRange: 10_000, logsAt: (n) => n % 9999 === 1 && [transferLog(n)] });
 * connect(chain.client()); // or connect((await startProxy(chain.upstream)).url)
 */
export function madeUpChain({
  head = 0,
  logsAt = (_number) => undefined,
  noise = true,
  timeOf = undefined,
  ...given
} = {}) {
  const options = {
    chainId: 1,
    /** Whether logs carry their block's time. */
    blockTimestamp: false,
    /** The most blocks, addresses and logs of one `eth_getLogs`. */
    maxRange: Number.POSITIVE_INFINITY,
    maxAddresses: Number.POSITIVE_INFINITY,
    maxLogs: Number.POSITIVE_INFINITY,
    wording: 'limit',
    addressWording: 'limit',
    /** How far these tags are behind the head; `null` for a node that lacks them. */
    safe: 32,
    finalized: 64,
    /** Whether a range past the head is refused, or answered as far as it goes. */
    refusesPastHead: false,
    /** Methods that the node does not have. */
    lacks: [],
    /** A header has the bloom of the block this far back. With `settles` it says so, as Avalanche's do. */
    bloomLag: 0,
    settles: false,
    /** Below this block it has no receipts, and answers `[]` and `null` for them. */
    prunedBelow: 0,
    /** It cuts a list of logs off at this length, and says nothing. */
    cutAt: Number.POSITIVE_INFINITY,
    ...given,
  };
  const firstHead = head;
  let branches = 0;
  const branchOf = (rest) => new Branch({ id: branches++, chainId: options.chainId, noise, timeOf, ...rest });
  let branch = branchOf({ logsAt: (number) => number <= firstHead && logsAt(number) });

  const timed = (view, logs) =>
    options.blockTimestamp
      ? logs.map((log) => ({ ...log, blockTimestamp: hex(view.branch.timestamp(Number(log.blockNumber))) }))
      : logs;

  function heightOf(view, tag = 'latest') {
    if (tag === 'latest' || tag === 'pending') return view.head;
    if (tag === 'earliest') return 0;
    if (tag !== 'safe' && tag !== 'finalized') return Number(tag);
    if (options[tag] === null) throw refusal(-32602, 'invalid argument 0: hex string without 0x prefix');
    return Math.max(0, view.head - options[tag]);
  }

  /** The number of the block that a tag, a number or a hash names, if the node has it. */
  function numberOf(view, block) {
    const ref = block?.blockHash ?? block?.blockNumber ?? block;
    const byHash = ref?.length === 66;
    const number = byHash ? placeOf(ref).number : heightOf(view, ref);
    return number <= view.head && (!byHash || view.branch.hash(number) === ref) ? number : undefined;
  }

  function logsIn(view, from, to, filter, limit = Number.POSITIVE_INFINITY) {
    const matches = matcher(filter);
    const everyBlock = noise && matches(NOISE);
    const found = [];
    for (let number = from; number <= Math.min(to, view.head); number++) {
      const own = view.branch.given(number);
      if (everyBlock || (own && [...own].some(matches))) {
        for (const log of view.branch.logs(number)) if (matches(log)) found.push(log);
      }
      if (found.length > limit) throw refusal(-32005, `query returned more than ${limit} results`);
    }
    return found;
  }

  function getLogs(view, filter) {
    const { maxRange, maxAddresses, maxLogs } = options;
    const count = [filter.address ?? []].flat().length;
    if (count > maxAddresses) throw worded(ADDRESS_WORDINGS, options.addressWording, { count, limit: maxAddresses });
    const single = filter.blockHash && numberOf(view, filter.blockHash);
    if (filter.blockHash && single === undefined) throw refusal(-32000, 'unknown block');
    const [from, to] = [filter.fromBlock, filter.toBlock].map((tag) => single ?? heightOf(view, tag));
    if (from > to) throw refusal(-32602, 'invalid block range params');
    if (to > view.head && options.refusesPastHead)
      throw refusal(-32602, 'block range extends beyond current head block');
    if (to - from >= maxRange) throw worded(WORDINGS, options.wording, { from, to, limit: maxRange });
    return timed(view, logsIn(view, Math.max(from, options.prunedBelow), to, filter, maxLogs).slice(0, options.cutAt));
  }

  const ofBlock = (view, ref, make) => (numberOf(view, ref) === undefined ? null : make(numberOf(view, ref)));
  const receipts = (view, ref) =>
    ofBlock(view, ref, (number) =>
      number < options.prunedBelow ? null : view.branch.receipts(number, timed(view, view.branch.logs(number))),
    );
  const block = (view, ref, whole) =>
    ofBlock(view, ref, (number) => {
      const settled = Math.max(0, number - options.bloomLag);
      return {
        ...view.branch.block(number, whole),
        ...(options.bloomLag && { logsBloom: view.branch.block(settled).logsBloom }),
        ...(options.settles && { settledHeight: hex(settled) }),
      };
    });
  const methods = {
    eth_chainId: () => hex(options.chainId),
    eth_blockNumber: (view) => hex(view.head),
    eth_getBlockByNumber: block,
    eth_getBlockByHash: block,
    eth_getBlockReceipts: receipts,
    eth_getTransactionReceipt: (view, hash) =>
      receipts(view, hex(placeOf(hash).number))?.find(({ transactionHash }) => transactionHash === hash) ?? null,
    eth_getTransactionByHash: (view, hash) =>
      block(view, hex(placeOf(hash).number), true)?.transactions.find((each) => each.hash === hash) ?? null,
    eth_getLogs: getLogs,
  };

  function answer(view, method, params = []) {
    chain.calls[method] = (chain.calls[method] ?? 0) + 1;
    try {
      if (Object.hasOwn(methods, method) && !options.lacks.includes(method)) return methods[method](view, ...params);
      throw refusal(-32601, `the method ${method} does not exist/is not available`);
    } catch (error) {
      if (typeof error.code === 'number') return rpcError(error.code, error.message);
      throw error;
    }
  }

  const chain = {
    options,
    /** Calls that reached the chain, refused or not, by method. */
    calls: {},
    totalCalls: () => Object.values(chain.calls).reduce((sum, count) => sum + count, 0),
    resetCalls() {
      chain.calls = {};
    },
    /** For `startProxy`. Gives a result, or an `rpcError`. */
    upstream: (method, params?) => answer({ branch, head }, method, params),
    /** For `connect`. */
    client: (handle?) => clientOf(chain.upstream, handle),
    /** An `upstream` that stays on the chain as it is, less the last `behind` blocks: a node that is stuck. */
    frozen(behind = 0) {
      const view = { branch, head: Math.max(0, head - behind) };
      return (method, params?) => answer(view, method, params);
    },

    head: () => head,
    hash: (number = head) => branch.hash(number),
    time: (number = head) => branch.timestamp(number),
    /** The truth, past all limits and not counted: the logs that a filter matches, each with its block's time. */
    logs: ({ fromBlock = 0, toBlock = head, ...filter } = {}) =>
      logsIn({ branch, head }, Number(fromBlock), Number(toBlock), filter).map((log) => ({
        ...log,
        blockTimestamp: hex(branch.timestamp(Number(log.blockNumber))),
      })),

    /** Mines blocks with no log of the test's. */
    mine(blocks = 1) {
      head += blocks;
    },
    /** Mines one block with these logs, and gives its number. */
    emit(logs) {
      branch.mined.set(++head, logs);
      return head;
    },
    /** Takes the latest blocks off. Those mined next have other hashes. */
    rollback(depth) {
      head -= depth;
      branch = branchOf({ parent: branch, from: head + 1 });
    },
    /** Replaces the latest `depth` blocks with one for each list of logs. */
    reorg(blocks, depth = blocks.length) {
      chain.rollback(depth);
      for (const logs of blocks) chain.emit(logs);
    },
    /** As a dev node starts again: from the block that it forked at, or with another genesis. */
    restart({ forkedAt = undefined } = {}) {
      if (forkedAt !== undefined) return chain.rollback(head - forkedAt);
      head = 0;
      branch = branchOf({});
    },
  };
  return chain;
}
