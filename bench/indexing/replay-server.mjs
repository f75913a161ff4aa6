// A node that serves mainnet's ERC-20 transfers over and over, under new block numbers and hashes. Its arguments are the
// first topics to serve.
import { createHash } from 'node:crypto';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { mainnetTransfers, TRANSFER_TOPIC } from '../mainnet.mjs';

/** As hosted nodes do, it refuses a reply with more logs than this, and suggests a range. */
const MAX_LOGS = 10_000;
/** Far enough past any block that is asked for that all of them are final. */
const HEAD = 1_000_000;

const hex = (number) => `0x${number.toString(16)}`;
const digest = (text) => createHash('sha256').update(text).digest('hex');
const blockHash = (number) => `0x${digest(String(number))}`;
const timestamp = (number) => hex(1_600_000_000 + 12 * number);
const ZERO = `0x${'0'.repeat(64)}`;
const NOBODY = `0x${'0'.repeat(40)}`;

// Each block's replies are put together once, with the stamp of its number left open, so that serving takes little
// of the CPU that the indexers are measured on. A transaction's hash is half its own and half its block's.
const EVENTS = process.argv.slice(2);
// Some tokens announce amounts that no balance could hold.
const isPlausible = ({ topics, data }) =>
  EVENTS.length === 1 || topics[0] !== TRANSFER_TOPIC || BigInt(data) < 2n ** 200n;
const templates = mainnetTransfers(EVENTS).map((all) => {
  const logs = all.filter(isPlausible);
  const hashes = [...new Set(logs.map(({ transactionHash }) => transactionHash))];
  const transactionOf = (log) => hashes.indexOf(log.transactionHash);
  return {
    count: logs.length,
    hashes: hashes.map((hash) => hash.slice(34)),
    logs: logs.map((log, logIndex) => {
      const { address, topics, data } = log;
      const rest = {
        address,
        topics,
        data,
        transactionIndex: hex(transactionOf(log)),
        logIndex: hex(logIndex),
        removed: false,
      };
      return `${log.transactionHash.slice(34)}",${JSON.stringify(rest).slice(1)}`;
    }),
  };
});
const templateOf = (number) =>
  number === 0 ? { count: 0, hashes: [], logs: [] } : templates[number % templates.length];

function stampOf(number) {
  const hash = blockHash(number);
  return { place: `"blockNumber":"${hex(number)}","blockHash":"${hash}"`, half: hash.slice(0, 34) };
}

function logsJson(number, event = '') {
  const { place, half } = stampOf(number);
  const start = `{${place},"blockTimestamp":"${timestamp(number)}","transactionHash":"${half}`;
  const logs = templateOf(number).logs.filter((log) => log.includes(`"topics":["${event}`));
  return logs.length ? start + logs.join(`,${start}`) : '';
}

const TRANSACTION = JSON.stringify({
  ...{ from: NOBODY, to: NOBODY, input: '0x', value: '0x0', nonce: '0x0', type: '0x0' },
  ...{ gas: '0x5208', gasPrice: '0x1', v: '0x1b', r: ZERO, s: ZERO },
}).slice(1);

const HEADER = JSON.stringify({
  ...{ logsBloom: `0x${'f'.repeat(512)}`, miner: NOBODY, extraData: '0x', nonce: '0x0000000000000000' },
  ...{ mixHash: ZERO, sha3Uncles: ZERO, stateRoot: ZERO, receiptsRoot: ZERO, transactionsRoot: ZERO, uncles: [] },
  ...{ gasUsed: '0x1', gasLimit: '0x1', baseFeePerGas: '0x1', difficulty: '0x0', totalDifficulty: '0x0', size: '0x1' },
}).slice(1);

function blockJson(number, whole) {
  const { place, half } = stampOf(number);
  const transactions = templateOf(number).hashes.map((rest, i) =>
    whole ? `{${place},"hash":"${half}${rest}","transactionIndex":"${hex(i)}",${TRANSACTION}` : `"${half}${rest}"`,
  );
  const links = `"number":"${hex(number)}","hash":"${blockHash(number)}","parentHash":"${blockHash(number - 1)}"`;
  return `{${links},"timestamp":"${timestamp(number)}","transactions":[${transactions}],${HEADER}`;
}

/** Each block's logs, ready to send. Ten times as many would take gigabytes, so only the first are kept. */
const encode = (number, event) => Buffer.from(logsJson(number, event), 'latin1');
const encoded = Array.from({ length: 5000 }, (_, number) => encode(number));
const COMMA = Buffer.from(',');

/** The numbers of the blocks that were served lately, by hash. */
const served = new Map();

/** The text of a reply's result or error, whole or in parts. */
function answer({ method, params }) {
  if (method === 'eth_chainId') return '"result":"0x1"';
  if (method === 'eth_blockNumber') return `"result":"${hex(HEAD)}"`;
  if (method === 'eth_getBlockByNumber') {
    const number = params[0].startsWith('0x') ? Number(params[0]) : HEAD;
    served.set(blockHash(number), number);
    return `"result":${blockJson(number, params[1])}`;
  }
  if (method !== 'eth_getLogs') return `"error":{"code":-32601,"message":"no method ${method}"}`;
  const [filter] = params;
  const [from, to] = filter.blockHash
    ? Array(2).fill(served.get(filter.blockHash))
    : [Number(filter.fromBlock), Number(filter.toBlock)];
  for (let number = from, count = 0; number <= to; number++) {
    count += templateOf(number).count;
    if (count <= MAX_LOGS) continue;
    const message = `query returned more than ${MAX_LOGS} results. Try with this block range [${hex(from)}, ${hex(number - 1)}].`;
    return `"error":${JSON.stringify({ code: -32005, message })}`;
  }
  const asked = [filter.topics?.[0] ?? EVENTS].flat();
  const only = asked.length < EVENTS.length ? asked[0] : undefined;
  const blocks = Array.from(
    { length: to - from + 1 },
    (_, i) => (!only && encoded[from + i]) || encode(from + i, only),
  );
  return [
    '"result":[',
    ...blocks
      .filter(({ length }) => length)
      .flatMap((logs) => [COMMA, logs])
      .slice(1),
    ']',
  ];
}

const server = createServer(async (request, response) => {
  const body = await json(request);
  const reply = (call) => [`{"jsonrpc":"2.0","id":${JSON.stringify(call.id)},`, answer(call), '}'].flat();
  const parts = Array.isArray(body) ? [`[${body.map((call) => reply(call).join(''))}]`] : reply(body);
  response.setHeader('content-type', 'application/json');
  response.setHeader(
    'content-length',
    parts.reduce((sum, { length }) => sum + length, 0),
  );
  response.cork();
  for (const part of parts) response.write(part);
  response.end();
});
server.keepAliveTimeout = 600_000;
server.listen(0, '127.0.0.1', () => {
  process.send({ url: `http://127.0.0.1:${server.address().port}`, counts: templates.map(({ count }) => count) });
});
process.on('disconnect', () => process.exit());
