/** One running `COPY … FROM`. Calls must not overlap. */
export interface CopySink {
  /** Resolves once the connection has taken the chunk, which it may go on holding. */
  write(chunk: Uint8Array<ArrayBuffer>): Promise<void>;
  /** Resolves with the number of rows that the server took. */
  end(): Promise<number>;
  abort(): Promise<void>;
}

export interface CopyDriver {
  /** The most that one statement may carry. */
  readonly maxBytes: number;
  /** Whether an open sink holds the connection, or only collects its input until the end. */
  readonly streams: boolean;
  /** `target` is the quoted table with its column list. */
  open(target: string): CopySink;
}
