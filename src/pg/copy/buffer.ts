/** A growing buffer of big-endian fields. The `put` methods need room from `reserve`. */
export class CopyBuffer {
  bytes: Buffer<ArrayBuffer>;
  at: number = 0;
  /** The number of the row that is being written. */
  row: number = 0;
  readonly #capacity: number;

  constructor(capacity: number) {
    this.#capacity = capacity;
    this.bytes = Buffer.allocUnsafeSlow(capacity);
  }

  reserve(size: number): void {
    if (this.at + size <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(Math.max(2 * this.bytes.length, this.at + size));
    this.bytes.copy(larger, 0, 0, this.at);
    this.bytes = larger;
  }

  putInt16(value: number): void {
    const { bytes, at } = this;
    bytes[at] = value >> 8;
    bytes[at + 1] = value;
    this.at = at + 2;
  }

  putInt32(value: number): void {
    const { bytes, at } = this;
    bytes[at] = value >> 24;
    bytes[at + 1] = value >> 16;
    bytes[at + 2] = value >> 8;
    bytes[at + 3] = value;
    this.at = at + 4;
  }

  /** For a safe integer. */
  putInt64(value: number): void {
    this.putInt32(Math.floor(value / 2 ** 32));
    this.putInt32(value | 0);
  }

  /** Starts a field of this size: makes room for it, and writes its length. */
  field(size: number): void {
    this.reserve(4 + size);
    this.putInt32(size);
  }

  nullField(): void {
    this.reserve(4);
    this.putInt32(-1);
  }

  bytesField(value: Uint8Array): void {
    this.field(value.length);
    this.bytes.set(value, this.at);
    this.at += value.length;
  }

  /** Hands over what was written. A socket may hold on to it, so writing goes on in a new buffer. */
  take(): Buffer<ArrayBuffer> {
    const written = this.bytes.subarray(0, this.at);
    this.bytes = Buffer.allocUnsafeSlow(this.#capacity);
    this.at = 0;
    return written;
  }
}
