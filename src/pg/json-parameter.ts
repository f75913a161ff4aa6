/** JSON on its way to a driver. Some stringify a parameter and some expect text; this suits both. */
export class JsonParameter {
  readonly #json: unknown;

  constructor(json: unknown) {
    this.#json = json;
  }

  toJSON(): unknown {
    return this.#json;
  }

  toString(): string {
    return JSON.stringify(this.#json);
  }
}
