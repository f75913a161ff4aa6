import { EvmError } from '../types/errors.js';

/** JSON text as a parameter, for a driver that would encode a plain string a second time and store a JSON string. */
export class JsonText {
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  toPostgres(): string {
    return this.#text;
  }

  toString(): string {
    return this.#text;
  }

  toJSON(): unknown {
    return JSON.parse(this.#text, (_, value: unknown) => {
      if (!Number.isInteger(value) || Number.isSafeInteger(value)) return value;
      throw new EvmError(
        'precision_lost',
        'expected big integers as strings in JSON, since this driver would round them',
      );
    });
  }
}
