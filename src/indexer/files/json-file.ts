import { readFile, stat } from 'node:fs/promises';
import { fileJson, fileText } from '../../abi/file-text.js';
import { printable } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';

/** Forty times the receipts of mainnet's block with the most logs, and still within what one string can hold. */
const MAX_FILE_BYTES = 256 * 1024 * 1024;

const invalid = (message: string): EvmError => new EvmError('invalid_file', message);

function isEnvelope(json: unknown): json is { result?: unknown; error?: { message?: unknown } } {
  return typeof json === 'object' && json !== null && ('jsonrpc' in json || 'result' in json || 'error' in json);
}

/** A node's answer from a file: UTF-8 or UTF-16, bare or still in its JSON-RPC envelope. */
export async function readJsonFile(path: string): Promise<unknown> {
  const info = await stat(path);
  if (!info.isFile()) throw invalid('it is not a file');
  if (info.size > MAX_FILE_BYTES) throw invalid(`it has ${info.size} bytes, and the limit is 256 MiB`);
  const json = fileJson(fileText(await readFile(path), invalid), invalid);
  // A batch of one request is answered with a list of one.
  const reply = Array.isArray(json) && json.length === 1 && isEnvelope(json[0]) ? json[0] : json;
  if (isEnvelope(reply) && reply.error) {
    throw invalid(`it holds the node's error, not a result: ${printable(String(reply.error.message).slice(0, 200))}`);
  }
  const result = isEnvelope(reply) ? reply.result : reply;
  if (result === null || result === undefined) throw invalid('it holds no result: the node did not have the block');
  return result;
}
