import { readFile, stat } from 'node:fs/promises';
import { printable } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';

/** Forty times the receipts of mainnet's block with the most logs, and still within what one string can hold. */
const MAX_FILE_BYTES = 256 * 1024 * 1024;

const invalid = (message: string): EvmError => new EvmError('invalid_file', message);

/** JSON starts with an ASCII character, so UTF-16 shows by a NUL even where it has no byte-order mark. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}

function parse(bytes: Uint8Array): unknown {
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) throw invalid('it is compressed with gzip. Unpack it first');
  // The decoder drops one byte-order mark; `trim` drops any more, and the end-of-file mark is from DOS's `copy`.
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/\cZ$/, '').trim();
  if (text === '') throw invalid('it is empty');
  try {
    return JSON.parse(text);
  } catch (error) {
    if (!/^[[{]/.test(text)) throw invalid('it is not JSON');
    const { message } = error as Error;
    const position = /position (\d+)/.exec(message)?.[1];
    const cutShort = /end of JSON|Unterminated/.test(message) || Number(position) >= text.length;
    if (cutShort) throw invalid(`it is truncated: its JSON breaks off after ${bytes.length} bytes. Fetch it again`);
    throw invalid(`it is not valid JSON${position ? `, from character ${position} on` : ''}`);
  }
}

function isEnvelope(json: unknown): json is { result?: unknown; error?: { message?: unknown } } {
  return typeof json === 'object' && json !== null && ('jsonrpc' in json || 'result' in json || 'error' in json);
}

/** A node's answer from a file: UTF-8 or UTF-16, bare or still in its JSON-RPC envelope. */
export async function readJsonFile(path: string): Promise<unknown> {
  const info = await stat(path);
  if (!info.isFile()) throw invalid('it is not a file');
  if (info.size > MAX_FILE_BYTES) throw invalid(`it has ${info.size} bytes, and the limit is 256 MiB`);
  const json = parse(await readFile(path));
  // A batch of one request is answered with a list of one.
  const reply = Array.isArray(json) && json.length === 1 && isEnvelope(json[0]) ? json[0] : json;
  if (isEnvelope(reply) && reply.error) {
    throw invalid(`it holds the node's error, not a result: ${printable(String(reply.error.message).slice(0, 200))}`);
  }
  const result = isEnvelope(reply) ? reply.result : reply;
  if (result === null || result === undefined) throw invalid('it holds no result: the node did not have the block');
  return result;
}
