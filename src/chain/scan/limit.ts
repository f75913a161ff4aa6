// A node's limits are not published and its errors about them follow no standard, so they are found by trying.
import type { RpcError } from '../transport/rpc-error.js';

/** The search ends once the largest size that was taken is this near to the smallest that was refused. */
const NEAR = 1.08;
const FIRST_RETRY_AFTER = 4;
const MAX_RETRY_AFTER = 1024;

/** How much a node takes in one query: blocks, or the items of a list. */
export class Limit {
  /** The largest size that was answered. */
  taken: number = 0;
  readonly #most: number;
  #refused: number = Number.POSITIVE_INFINITY;
  /** The size chosen after the last refusal. It may not have been answered yet. */
  #guess: number = 0;
  #answers: number = 0;
  /** A refused size is tried again after this many answers, since only a few busy blocks may have been the cause. */
  #retryAfter: number = FIRST_RETRY_AFTER;

  constructor(most: number) {
    this.#most = most;
  }

  /** Whether the node has refused any size. */
  get wasRefused(): boolean {
    return this.#refused !== Number.POSITIVE_INFINITY;
  }

  /** The largest size that is expected to pass. */
  get safe(): number {
    return this.wasRefused ? Math.max(this.taken, this.#guess, 1) : this.#most;
  }

  /** The size to try for a query that could use `room`. Now and then it is more than is safe. */
  next(room: number): number {
    const { safe } = this;
    if (room <= safe || !this.wasRefused || safe > this.taken) return Math.min(room, safe);
    const searching = this.#refused > NEAR * safe + 1;
    if (this.#answers < (searching ? 1 : this.#retryAfter)) return safe;
    this.#answers = 0;
    return Math.min(room, this.#most, searching ? Math.ceil(Math.sqrt(safe * this.#refused)) : 2 * safe);
  }

  answered(size: number): void {
    this.#answers++;
    this.taken = Math.max(this.taken, size);
    if (size < this.#refused) return;
    this.#refused = 4 * size;
    this.#retryAfter = FIRST_RETRY_AFTER;
  }

  /** Returns the smaller size to try at once. If the last hint was refused too, the size is at least halved. */
  refused(size: number, hint: number | undefined): number {
    const half = Math.max(1, Math.floor(size / 2));
    const guessed = size <= this.#guess;
    if (size <= this.taken) this.taken = 0;
    if (size > this.#refused) this.#retryAfter = Math.min(MAX_RETRY_AFTER, 2 * this.#retryAfter);
    // A hint that names the largest size taken ends the search.
    this.#refused = Math.min(this.#refused, hint === this.taken ? hint + 1 : size);
    this.#answers = 0;
    const hinted = hint !== undefined && guessed ? Math.min(hint, half) : hint;
    // An error that comes late must not undo what later ones have taught.
    const pending = this.#guess > this.taken && this.#guess < this.#refused ? this.#guess : 0;
    const smaller = Math.max(1, Math.min(hinted ?? Math.max(this.taken, pending || half), this.#refused - 1));
    this.#guess = smaller;
    return smaller;
  }
}

const NUMBER = String.raw`(0x[0-9a-f]+|\d+)`;
const BOUNDS = [
  `"from(?:Block)?":"?${NUMBER}"?,.*?"to(?:Block)?":"?${NUMBER}`,
  String.raw`\[${NUMBER}, ?${NUMBER}\]`,
  `range:? ${NUMBER} ?(?:-|to) ?${NUMBER}`,
];

/**
 * The size that the error seems to suggest: the range that it names, or else its largest number that could be one.
 * Errors repeat what was asked, so the size itself, give or take one, and the `asked` numbers suggest nothing.
 */
export function hintIn({ data, nodeMessage }: RpcError, size: number, asked: readonly number[]): number | undefined {
  const text = `${JSON.stringify(data, (_, part) => (typeof part === 'bigint' ? String(part) : part)) ?? ''} ${nodeMessage}`;
  const bounds = BOUNDS.map((pattern) => new RegExp(pattern, 'i').exec(text)).find(Boolean);
  const named = bounds ? Number(bounds[2]) - Number(bounds[1]) + 1 : 0;
  if (named >= 1 && named < size) return named;
  const numbers = [...text.replace(bounds?.[0] ?? '', '').matchAll(/(?<![\w.-])(\d+(?:,\d{3})*)(k?)(?!\w|\.\d)/gi)]
    .map(([, digits = '', thousands]) => Number(digits.replaceAll(',', '')) * (thousands ? 1000 : 1))
    .filter((number) => number >= 1 && number < size - 1 && !asked.includes(number));
  return numbers.length ? Math.max(...numbers) : undefined;
}
