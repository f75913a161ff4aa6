import type { Header } from '../replies/block.js';
import type { NodeClient } from './node-client.js';

/** Headers to a request. An HTTP request costs more than the header in it; some nodes take no more than ten calls. */
const BATCH = 10;

export const numbersIn = (from: number, to: number): number[] =>
  Array.from({ length: to - from + 1 }, (_, i) => from + i);

/** The headers of one fetch, each asked for once however many queries need it. */
export class Headers {
  readonly #node: NodeClient;
  readonly #headers: Map<number, Promise<Header>>;

  constructor(node: NodeClient, known: Iterable<Header>) {
    this.#node = node;
    this.#headers = new Map([...known].map((header) => [header.number, Promise.resolve(header)]));
  }

  has(number: number): boolean {
    return this.#headers.has(number);
  }

  async of(numbers: readonly number[]): Promise<Map<number, Header>> {
    const missing = [...new Set(numbers)].filter((number) => !this.has(number));
    for (let at = 0; at < missing.length; at += BATCH) {
      const wanted = missing.slice(at, at + BATCH);
      const batch = this.#node.someHeaders(wanted);
      const headerOf = async (number: number): Promise<Header> =>
        (await batch).find((header) => header.number === number) ?? this.#node.header(number);
      for (const number of wanted) this.#headers.set(number, headerOf(number));
    }
    const headers = await Promise.all(numbers.map((number) => this.#headers.get(number) as Promise<Header>));
    return new Map(headers.map((header) => [header.number, header]));
  }

  async at(number: number): Promise<Header> {
    return (await this.of([number])).get(number) as Header;
  }

  /** Every header in this range that was asked for or known. */
  between(from: number, to: number): Promise<Map<number, Header>> {
    return this.of([...this.#headers.keys()].filter((number) => number >= from && number <= to).sort((a, b) => a - b));
  }
}
