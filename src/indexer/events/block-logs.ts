import { mayBeLimit } from '../node/faults.js';
import type { NodeClient } from '../node/node-client.js';
import { belongsTo, type Header, type Log, readLog } from '../node/replies.js';
import type { LogFilter } from './log-filter.js';

/** Headers to a request. An HTTP request costs more than the header in it; some nodes take no more than ten calls. */
const BATCH = 10;

/** The blocks of one fetch, each asked for once however many filters need it. */
export class Blocks {
  readonly #node: NodeClient;
  readonly #headers: Map<number, Promise<Header>> = new Map();
  readonly #receipts: Map<number, Promise<Log[]>> = new Map();

  constructor(node: NodeClient) {
    this.#node = node;
  }

  header(number: number): Promise<Header> {
    const header = this.#headers.get(number) ?? this.#node.header(number);
    this.#headers.set(number, header);
    return header;
  }

  async headersOf(numbers: readonly number[]): Promise<Map<number, Header>> {
    const missing = numbers.filter((number) => !this.#headers.has(number));
    for (let at = 0; at < missing.length; at += BATCH) {
      const wanted = missing.slice(at, at + BATCH);
      const batch = this.#node.someHeaders(wanted);
      for (const number of wanted) {
        this.#headers.set(
          number,
          batch.then((some) => some.find((header) => header.number === number) ?? this.#node.header(number)),
        );
      }
    }
    const headers = await Promise.all(numbers.map((number) => this.header(number)));
    return new Map(headers.map((header) => [header.number, header]));
  }

  /** Every header that was asked for. */
  headers(): Promise<Map<number, Header>> {
    return this.headersOf([...this.#headers.keys()]);
  }

  /** A block's logs, proved: by a reply for its hash that has some, by its bloom, or else by its receipts. */
  async logs(number: number, filter: LogFilter): Promise<Log[]> {
    const header = await this.header(number);
    const reply = await this.#node
      .call('eth_getLogs', [{ ...filter.params, blockHash: header.hash }])
      .catch((error) => {
        if (!mayBeLimit(error)) throw error;
      });
    const logs = Array.isArray(reply) && !looksCapped(reply) ? reply.map(readLog) : undefined;
    if (logs?.every((log) => belongsTo(log, header)) && (logs.length || filter.absentFrom(header))) {
      return logs.filter(filter.matches);
    }
    const all = this.#receipts.get(number) ?? this.#node.allLogs(header);
    this.#receipts.set(number, all);
    return (await all).filter(filter.matches);
  }

  /** The logs of blocks that a range reply was silent about. */
  async logsBehindSilence(numbers: readonly number[], filter: LogFilter): Promise<Log[]> {
    await this.headersOf(numbers);
    const check = async (number: number): Promise<Log[]> =>
      filter.absentFrom(await this.header(number)) ? [] : this.logs(number, filter);
    return (await Promise.all(numbers.map(check))).flat();
  }
}

/** Some nodes cut a reply off at a round number of logs, and say nothing. */
export function looksCapped(reply: readonly unknown[]): boolean {
  return reply.length > 0 && reply.length % 1000 === 0;
}
