// Reads a cursor on `pg` with chosen columns in binary. The driver's parser takes every value for UTF-8, so for the
// length of the statement its rows are taken straight from the socket.
import { type PgConnection, type PgWireClient, wireOf } from './wire.js';

export const DATA_ROW: number = 0x44;
const READY_FOR_QUERY = 0x5a;
const BIND = 0x42;
/** A message's kind, and its length, which counts itself. */
const HEADER = 5;

/** The server's messages as they came. Those of the kind DATA_ROW are the rows. */
export interface Fetched {
  readonly bytes: Buffer;
  readonly end: number;
  readonly rows: number;
}

const ignore = (): void => {};

/** Hands the connection to `submit` in its turn, and resolves with the types of the columns, if it asked for them. */
function converse(client: PgWireClient, submit: (connection: PgConnection) => void): Promise<number[]> {
  const connection = wireOf(client) as PgConnection;
  return new Promise((resolve, reject) => {
    let types: number[] = [];
    const statement = {
      /** `pg` wraps this to run its `query_timeout`, which a call stops. */
      callback: ignore,
      submit(): void {
        connection.stream.cork?.();
        submit(connection);
        connection.sync();
        connection.stream.uncork?.();
      },
      handleRowDescription({ fields }: { fields: { dataTypeID: number }[] }): void {
        types = fields.map((field) => field.dataTypeID);
      },
      handleCommandComplete: ignore,
      handleReadyForQuery(): void {
        statement.callback();
        resolve(types);
      },
      handleError(error: unknown): void {
        statement.callback();
        reject(error);
      },
    };
    client.query(statement);
  });
}

/** Whether the functions below can serve this client. With its own `binary` option, a select reads other values. */
export function canFetch(client: PgWireClient): boolean {
  return wireOf(client) !== undefined && !client.binary;
}

/** The type ids of a cursor's columns. */
export function describeCursor(client: PgWireClient, name: string): Promise<number[]> {
  return converse(client, (connection) => connection.describe({ type: 'P', name }));
}

/** The driver's own Bind asks for one format for all columns. This one has no names and no parameters. */
function bindMessage(binary: readonly boolean[]): Buffer {
  const message = Buffer.alloc(HEADER + 8 + 2 * binary.length);
  message[0] = BIND;
  message.writeInt32BE(message.length - 1, 1);
  message.writeUInt16BE(binary.length, HEADER + 6);
  for (const [column, wanted] of binary.entries()) message.writeUInt16BE(Number(wanted), HEADER + 8 + 2 * column);
  return message;
}

/** Runs a FETCH in a transaction, where the server sends nothing unasked. The reply is written over `room` if it fits. */
export async function fetchRows(
  client: PgWireClient,
  text: string,
  binary: readonly boolean[],
  room: Buffer,
): Promise<Fetched> {
  let [bytes, filled, end, rows] = [room, 0, 0, 0];
  await converse(client, (connection) => {
    const { stream } = connection;
    const parsers = stream.listeners('data');
    const passOn = (to: number): void => {
      const message = Buffer.from(bytes.subarray(end, to));
      for (const parse of parsers) parse.call(stream, message);
    };
    // It stays until the server is ready again, even if the statement has timed out by then.
    const tap = (chunk: Uint8Array): void => {
      if (filled + chunk.length > bytes.length) {
        const larger = Buffer.allocUnsafeSlow(2 * (filled + chunk.length));
        bytes.copy(larger, 0, 0, filled);
        bytes = larger;
      }
      bytes.set(chunk, filled);
      filled += chunk.length;
      while (end + HEADER <= filled) {
        const next = end + 1 + bytes.readUInt32BE(end + 1);
        if (next > filled) return;
        if (bytes[end] === DATA_ROW) rows++;
        else if (bytes[end] !== READY_FOR_QUERY) passOn(next);
        else {
          for (const parse of parsers) stream.on('data', parse);
          stream.removeListener('data', tap);
          passOn(filled);
          return;
        }
        end = next;
      }
    };
    stream.on('data', tap);
    for (const parse of parsers) stream.removeListener('data', parse);
    connection.parse({ text });
    stream.write(bindMessage(binary), undefined, ignore);
    connection.execute({});
  });
  return { bytes, end, rows };
}
