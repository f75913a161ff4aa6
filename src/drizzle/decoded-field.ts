import type { Column } from 'drizzle-orm';
import { respell } from '../types/bytes.js';
import { batchChecksummer, letterCaseOf } from '../types/checksum-batch.js';
import { codecOf } from '../types/codec.js';
import { specOf } from './column.js';

/** For fewer addresses the scalar kernel and its cache do as well, and no second kernel need start. */
const MIN_BATCH = 64;
const BATCH = 256;

const isTextOf = (size: number, stored: unknown): stored is string =>
  typeof stored === 'string' &&
  stored.length === 2 + 2 * size &&
  stored.charCodeAt(0) === 92 &&
  stored.charCodeAt(1) === 120;

/**
 * One field of one result, decoded while its rows arrive: the server's text is then garbage at once, where it would be
 * kept until the last row. The driver's rows hold this object in place of each value that is not NULL.
 */
export class DecodedField {
  readonly #column: Column;
  readonly #letterCase: ReturnType<typeof letterCaseOf>;
  /** Set for an address and a hash, which are read in batches. */
  readonly #size: number | undefined;
  readonly #values: unknown[] = [];
  #waiting: string[] = [];
  #taken: number = 0;
  /** Kept for `take`: thrown at the driver, it would cost the connection. */
  #refusal: { readonly error: unknown } | undefined;

  constructor(column: Column) {
    const spec = specOf(column);
    this.#column = column;
    const reader = spec && !spec.dimensions ? codecOf(spec.type).reader : undefined;
    this.#letterCase = letterCaseOf(reader);
    this.#size = this.#letterCase ? 20 : reader?.size === 32 ? 32 : undefined;
  }

  add(stored: unknown): this {
    if (this.#size && isTextOf(this.#size, stored)) {
      if (this.#waiting.push(stored) === BATCH) this.#flush();
    } else {
      if (this.#waiting.length) this.#flush();
      this.#decode(stored);
    }
    return this;
  }

  /** The values, in the order in which they were added. */
  take(): unknown {
    if (this.#waiting.length) this.#flush();
    if (this.#refusal) throw this.#refusal.error;
    return this.#values[this.#taken++];
  }

  #decode(stored: unknown): void {
    try {
      if (!this.#refusal) this.#values.push(this.#column.mapFromDriverValue(stored));
    } catch (error) {
      this.#refusal = { error };
    }
  }

  /** Any doubt about a batch leaves its values to the column. */
  #flush(): void {
    const texts = this.#waiting;
    this.#waiting = [];
    const batch = texts.length >= MIN_BATCH ? batchChecksummer() : undefined;
    if (!batch || texts.length > batch.capacity || !batch.decode?.(texts, this.#size as number, false)) {
      for (const text of texts) this.#decode(text);
    } else if (this.#letterCase) {
      for (const address of batch.spell(texts.length, this.#letterCase)) this.#values.push(address);
    } else for (const text of texts) this.#values.push(respell(text, 2));
  }
}
